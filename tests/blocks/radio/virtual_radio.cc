// A SoapySDR device whose air is a file, so that gr-uhd and gr-soapy run without hardware.
// The transmitter appends 16-bit IQ to the file, as a USRP's wire format has it, and a receiver follows it.
//
// Device arguments, besides driver=virtual. Lists are numbers with any one character between them.
//   air=PATH        the file.
//   log=PATH        gets one line for each setting, burst end and overflow.
//   channels=N      how many it has. The last is the one on the air.
//   clock=HZ        sample rates are this divided by a whole number. Without it any rate is exact.
//   rates=A/B       it has only these sample rates.
//   filters=A/B     it has only these bandwidths, and starts with the first.
//   stages=NAME:MAX:STEP/...   its gain stages.
//   offset=none     it has no digital tuning. With offset=ignored it takes an LO offset, and does not use it.
//   lock=SECONDS    it locks to another clock source after this long.
//   queue=N         it takes N samples ahead of sending them in real time, and drops them on closing.
//   buffer=N        that queue sends only whole buffers of N samples, and does not report the end of a burst.
//   paced=1         run in real time. A receiver that lags by more than its FIFO overflows.
//   epoch=SECONDS   the air has a time, and began at this reading of the steady clock. Pauses are silence in it.
//   broken=1        fail every write, as an unplugged device does.
//   drops=A:N/A:N   overflow at sample A, and lose N samples.
//   underflows=A/B  report an underflow at these samples.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <deque>
#include <fstream>
#include <map>
#include <mutex>
#include <sstream>
#include <thread>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;
using Lock = std::lock_guard<std::mutex>;

constexpr size_t packet_samples = 2040;  // as a B200's
constexpr double fifo_seconds = 0.02;
constexpr float full_scale = 32767;

void sleep_for(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

std::deque<double> numbers(const std::string& text) {
    std::deque<double> values;
    std::istringstream list(text);
    for (double value; list >> value; list.ignore()) values.push_back(value);
    return values;
}

RangeList grid(const std::string& text, Range otherwise) {
    RangeList ranges;
    for (const double value : numbers(text)) ranges.emplace_back(value, value);
    return ranges.empty() ? RangeList{otherwise} : ranges;
}

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs& given) : args(given), log(text("log"), std::ios::app) {
        log.precision(12);
        std::istringstream list(text("stages", "PGA:76:1"));
        for (std::string stage, range; std::getline(list, stage, ':') && std::getline(list, range, '/');) {
            stages.push_back(stage);
            gain_ranges[stage] = Range(0, numbers(range)[0], numbers(range)[1]);
            gains[stage] = 0;
        }
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int) const override { return number("channels", 1); }
    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    bool hasHardwareTime(const std::string&) const override { return true; }

    void setFrontendMapping(int, const std::string& name) override { note("subdevice", mapping = name); }
    std::string getFrontendMapping(int) const override { return mapping; }

    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int, size_t, const std::string& name) override { note("antenna", antenna = name); }
    std::string getAntenna(int, size_t) const override { return antenna; }

    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string& name) override {
        note("clock_source", clock_source = name);
        locked_at = now() + number("lock");
    }
    std::string getClockSource() const override { return clock_source; }
    double getMasterClockRate() const override { return clock ? clock : 100e6; }
    Names listSensors() const override { return {"ref_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string& name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(const std::string&) const override { return now() >= locked_at ? "true" : "false"; }

    Names listGains(int, size_t) const override { return stages; }
    Range getGainRange(int, size_t, const std::string& stage) const override { return gain_ranges.at(stage); }
    double getGain(int, size_t, const std::string& stage) const override { return gains.at(stage); }
    void setGain(int, size_t, const std::string& stage, double db) override {
        note(stages.size() == 1 ? "gain" : stage, gains.at(stage) = db);
    }

    Names listFrequencies(int, size_t) const override {
        return text("offset") == "none" ? Names{"RF"} : Names{"RF", "BB"};
    }
    RangeList getFrequencyRange(int, size_t, const std::string& name) const override {
        return {name == "RF" ? Range(70e6, 6e9) : Range(-20e6, 20e6)};
    }
    void setFrequency(int direction, size_t channel, double hz, const Kwargs& tuning) override {
        Device::setFrequency(direction, channel, hz, text("offset") == "ignored" ? Kwargs() : tuning);
    }
    void setFrequency(int, size_t, const std::string& name, double hz, const Kwargs&) override {
        note(name, (name == "RF" ? rf : baseband) = hz);
    }
    double getFrequency(int, size_t, const std::string& name) const override { return name == "RF" ? rf : baseband; }

    RangeList getBandwidthRange(int, size_t) const override { return grid(text("filters"), {200e3, 56e6}); }
    void setBandwidth(int, size_t, double hz) override { note("bandwidth", bandwidth = hz); }
    double getBandwidth(int, size_t) const override { return bandwidth; }
    RangeList getSampleRateRange(int, size_t) const override { return grid(text("rates"), {200e3, 25e6}); }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double wanted) override {
        wanted = std::clamp(wanted, 200e3, 25e6);
        note("rate", rate = clock ? clock / std::max(1.0, std::round(clock / wanted)) : wanted);
    }

    Stream* setupStream(int, const std::string&, const std::vector<size_t>& channels, const Kwargs&) override {
        note("channel", channels.back());
        streams = channels.size();
        std::ofstream(text("air"), std::ios::app).close();
        air.open(text("air"), std::ios::in | std::ios::out | std::ios::binary);
        air.seekp(0, std::ios::end);
        return reinterpret_cast<Stream*>(this);
    }
    void closeStream(Stream*) override {
        const Lock lock(mutex);
        send_what_is_due();
        queue.clear();
        air.close();
    }
    size_t getStreamMTU(Stream*) const override { return packet_samples; }
    int deactivateStream(Stream*, int, long long) override { return 0; }
    int activateStream(Stream*, int, long long, size_t) override {
        note("active", position);
        running = false;
        return 0;
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags, long long, long) override {
        const auto* samples = static_cast<const float*>(buffers[streams - 1]);
        if (!samples) return count;  // UHD marks the start and the end of streaming with an empty buffer
        if (text("broken") == "1") return sleep_for(0.1), SOAPY_SDR_STREAM_ERROR;
        if (air_epoch && (!running || lag() > 0)) begin_at_the_present();
        if (paced) sleep_for(-lag() - fifo_seconds);
        wire.resize(2 * count);
        for (size_t i = 0; i < wire.size(); ++i) wire[i] = std::lrint(std::clamp(samples[i], -1.0f, 1.0f) * full_scale);
        while (depth && !has_room()) sleep_for(0.001);
        const Lock lock(mutex);
        if (depth)
            queue.insert(queue.end(), wire.begin(), wire.end());
        else
            air.write(reinterpret_cast<char*>(wire.data()), count * 4).flush();
        position += count;
        if (flags & SOAPY_SDR_END_BURST) {
            note("burst_end", position);
            burst_ends.push_back(position);
            running = false;
        }
        return count;
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns, long) override {
        if (air_epoch && !running) begin_at_the_present();
        if (const long long lost = samples_lost()) {
            note("overflow", position);
            position += lost;
            return SOAPY_SDR_OVERFLOW;
        }
        count = std::min(count, packet_samples);
        if (!drops.empty()) count = std::min<size_t>(count, drops[0] - position);
        if (air_epoch)  // a packet's time later, the transmitter has surely written it
            sleep_for(2 * count / rate - lag());
        count = listen(static_cast<float*>(buffers[streams - 1]), count);
        if (count == 0) {
            running = false;
            sleep_for(0.005);
            return SOAPY_SDR_TIMEOUT;
        }
        // UHD discards what it has gathered when a later read fails, so each read is made to stand alone.
        flags = SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST;
        time_ns = std::llround(position / rate * 1e9);
        position += count;
        if (paced) sleep_for(-lag());
        return count;
    }

    int readStreamStatus(Stream*, size_t&, int& flags, long long&, long) override {
        sleep_for(0.005);
        const Lock lock(mutex);
        send_what_is_due();
        const long long sent = position - queue.size() / 2;
        if (!underflows.empty() && underflows[0] <= sent) return underflows.pop_front(), SOAPY_SDR_UNDERFLOW;
        if (buffer > 1 || burst_ends.empty() || burst_ends[0] > sent) return SOAPY_SDR_TIMEOUT;
        burst_ends.pop_front();
        flags = SOAPY_SDR_END_BURST;
        return 0;
    }

private:
    std::string text(const std::string& name, const std::string& otherwise = "") const {
        return args.count(name) ? args.at(name) : otherwise;
    }
    double number(const std::string& name, double otherwise = 0) const {
        return args.count(name) ? std::stod(args.at(name)) : otherwise;
    }

    template <typename T>
    void note(const std::string& name, const T& value) {
        log << name << ' ' << value << std::endl;
    }

    // Seconds by which the host is behind the radio's sample clock, which starts anew after each pause.
    double lag() {
        if (!running) epoch = now() - position / rate;
        running = true;
        return now() - epoch - position / rate;
    }

    void begin_at_the_present() {
        position = std::max(position, std::llround((now() - air_epoch) * rate));
        air.seekp(position * 4);
        epoch = air_epoch;
        running = true;
    }

    bool has_room() {
        const Lock lock(mutex);
        send_what_is_due();
        return queue.size() / 2 < depth;
    }

    // Moves from the queue to the air the whole buffers whose time has passed.
    void send_what_is_due() {
        const size_t ready = queue.size() / 2 / buffer, due = std::min((now() - sent_until) * rate / buffer, 1e15);
        const size_t count = std::min(ready, due) * buffer;
        sent_until = due >= ready ? now() : sent_until + count / rate;
        const std::vector<int16_t> leaving(queue.begin(), queue.begin() + 2 * count);
        queue.erase(queue.begin(), queue.begin() + 2 * count);
        air.write(reinterpret_cast<const char*>(leaving.data()), count * 4).flush();
    }

    long long samples_lost() {
        if (!drops.empty() && drops[0] <= position) {
            const long long lost = drops[1];
            drops.erase(drops.begin(), drops.begin() + 2);
            return lost;
        }
        const double late = paced ? lag() : 0;
        return late > fifo_seconds ? std::llround(late * rate) : 0;
    }

    size_t listen(float* samples, size_t count) {
        wire.assign(2 * count, 0);
        air.clear();
        air.seekg(position * 4).read(reinterpret_cast<char*>(wire.data()), count * 4);
        count = air_epoch ? count : air.gcount() / 4;
        for (size_t i = 0; i < 2 * count; ++i) samples[i] = wire[i] / full_scale;
        return count;
    }

    const Kwargs args;
    std::ofstream log;
    const double clock = number("clock"), air_epoch = number("epoch");
    const bool paced = number("paced");
    const size_t depth = number("queue"), buffer = number("buffer", 1);
    std::deque<double> drops = numbers(text("drops")), underflows = numbers(text("underflows")), burst_ends;
    Names stages;
    std::map<std::string, Range> gain_ranges;
    std::map<std::string, double> gains;
    std::mutex mutex;
    std::fstream air;
    std::vector<int16_t> wire;
    std::deque<int16_t> queue;
    std::string antenna = "TX/RX", clock_source = "internal", mapping;
    double bandwidth = number("filters", 56e6);
    double rate = 1e6, rf = 1e9, baseband = 0, epoch = 0, locked_at = 0, sent_until = 0;
    long long position = 0;
    size_t streams = 1;
    bool running = false;
};

SoapySDR::KwargsList find(const Kwargs& args) {
    return args.count("air") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args) { return new VirtualRadio(args); }

const SoapySDR::Registry registry("virtual", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
