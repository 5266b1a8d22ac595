// A SoapySDR device whose air is a file, so that gr-uhd and gr-soapy run without hardware.
// The transmitter appends 16-bit IQ to the file, as a USRP's wire format has it, and a receiver follows it.
//
// Device arguments, besides driver=virtual:
//   air=PATH        the file.
//   log=PATH        gets one line for each setting, burst end and overflow.
//   clock=HZ        sample rates are this divided by a whole number. Without it any rate is exact.
//   paced=1         run in real time. A receiver that lags by more than its FIFO overflows.
//   broken=1        fail every write, as an unplugged device does.
//   drops=A:N/A:N   overflow at sample A, and lose N samples.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <fstream>
#include <map>
#include <sstream>
#include <thread>

namespace {

using Clock = std::chrono::steady_clock;
using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;

constexpr size_t packet_samples = 2040; // as a B200's
constexpr double fifo_seconds = 0.02;
constexpr float full_scale = 32767;

void sleep_for(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(Kwargs args)
        : air_path(args["air"]), log(args["log"], std::ios::app), clock(std::atof(args["clock"].c_str())),
          paced(args["paced"] == "1"), broken(args["broken"] == "1")
    {
        log.precision(12);
        std::istringstream list(args["drops"]);
        char separator;
        for (long long at, count; list >> at >> separator >> count; list >> separator)
            drops[at] = count;
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int) const override { return 1; }
    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }

    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int, size_t, const std::string& name) override { note("antenna", antenna = name); }
    std::string getAntenna(int, size_t) const override { return antenna; }

    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string& name) override { note("clock_source", clock_source = name); }
    std::string getClockSource() const override { return clock_source; }
    double getMasterClockRate() const override { return clock ? clock : 100e6; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override { return {0, 76, 1}; }
    void setGain(int, size_t, const std::string&, double db) override { note("gain", gain = db); }
    double getGain(int, size_t, const std::string&) const override { return gain; }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int, size_t, const std::string& name) const override
    {
        return {name == "RF" ? SoapySDR::Range(70e6, 6e9) : SoapySDR::Range(-20e6, 20e6)};
    }
    void setFrequency(int, size_t, const std::string& name, double hz, const Kwargs&) override
    {
        note(name, (name == "RF" ? rf : baseband) = hz);
    }
    double getFrequency(int, size_t, const std::string& name) const override
    {
        return name == "RF" ? rf : baseband;
    }

    RangeList getBandwidthRange(int, size_t) const override { return {{200e3, 56e6}}; }
    double getBandwidth(int, size_t) const override { return 56e6; }
    RangeList getSampleRateRange(int, size_t) const override { return {{200e3, 25e6}}; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double wanted) override
    {
        wanted = std::clamp(wanted, 200e3, 25e6);
        note("rate", rate = clock ? clock / std::max(1.0, std::round(clock / wanted)) : wanted);
    }

    Stream* setupStream(int, const std::string&, const std::vector<size_t>&, const Kwargs&) override
    {
        std::ofstream(air_path, std::ios::app).close();
        air.open(air_path, std::ios::in | std::ios::out | std::ios::app | std::ios::binary);
        return reinterpret_cast<Stream*>(this);
    }
    void closeStream(Stream*) override { air.close(); }
    size_t getStreamMTU(Stream*) const override { return packet_samples; }
    int deactivateStream(Stream*, int, long long) override { return 0; }
    int activateStream(Stream*, int, long long, size_t) override
    {
        note("active", position);
        return 0;
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags, long long, long) override
    {
        if (!buffers[0])
            return count; // UHD marks the start and the end of streaming with an empty buffer
        if (broken)
            return SOAPY_SDR_STREAM_ERROR;
        if (paced)
            sleep_for(-lag() - fifo_seconds);
        const auto* samples = static_cast<const float*>(buffers[0]);
        wire.resize(2 * count);
        for (size_t i = 0; i < wire.size(); ++i)
            wire[i] = std::lrint(std::clamp(samples[i], -1.0f, 1.0f) * full_scale);
        air.write(reinterpret_cast<char*>(wire.data()), count * 4).flush();
        position += count;
        if (flags & SOAPY_SDR_END_BURST) {
            note("burst_end", position);
            running = false;
        }
        return count;
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns, long) override
    {
        if (const long long lost = samples_lost()) {
            note("overflow", position);
            position += lost;
            return SOAPY_SDR_OVERFLOW;
        }
        count = std::min(count, packet_samples);
        if (!drops.empty())
            count = std::min<size_t>(count, drops.begin()->first - position);
        count = listen(static_cast<float*>(buffers[0]), count);
        if (count == 0) {
            running = false;
            sleep_for(0.005);
            return SOAPY_SDR_TIMEOUT;
        }
        // UHD discards what it has gathered when a later read fails, so each read is made to stand alone.
        flags = SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST;
        time_ns = std::llround(position / rate * 1e9);
        position += count;
        if (paced)
            sleep_for(-lag());
        return count;
    }

    int readStreamStatus(Stream*, size_t&, int&, long long&, long timeout_us) override
    {
        sleep_for(timeout_us * 1e-6);
        return SOAPY_SDR_TIMEOUT;
    }

private:
    template <typename T>
    void note(const std::string& name, const T& value)
    {
        log << name << ' ' << value << std::endl;
    }

    // Seconds by which the host is behind the radio's sample clock, which starts anew after each pause.
    double lag()
    {
        const double now = std::chrono::duration<double>(Clock::now().time_since_epoch()).count();
        if (!running)
            epoch = now - position / rate;
        running = true;
        return now - epoch - position / rate;
    }

    long long samples_lost()
    {
        if (!drops.empty() && drops.begin()->first <= position)
            return drops.extract(drops.begin()).mapped();
        const double late = paced ? lag() : 0;
        return late > fifo_seconds ? std::llround(late * rate) : 0;
    }

    size_t listen(float* samples, size_t count)
    {
        wire.resize(2 * count);
        air.clear();
        air.seekg(position * 4).read(reinterpret_cast<char*>(wire.data()), count * 4);
        count = air.gcount() / 4;
        for (size_t i = 0; i < 2 * count; ++i)
            samples[i] = wire[i] / full_scale;
        return count;
    }

    const std::string air_path;
    std::ofstream log;
    const double clock;
    const bool paced, broken;
    std::map<long long, long long> drops;
    std::fstream air;
    std::vector<int16_t> wire;
    std::string antenna = "TX/RX", clock_source = "internal";
    double rate = 1e6, gain = 0, rf = 1e9, baseband = 0, epoch = 0;
    long long position = 0;
    bool running = false;
};

SoapySDR::KwargsList find(const Kwargs& args)
{
    return args.count("air") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args) { return new VirtualRadio(args); }

const SoapySDR::Registry registry("virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
