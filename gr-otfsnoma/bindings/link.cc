// Bindings of the packet link's kernels that work on a frame's symbols.
#include "bindings/link.h"

#include "link/columns.h"
#include "link/equaliser.h"
#include "link/moments.h"
#include "link/refinement.h"
#include "link/synchronisation.h"

namespace otfsnoma::link {
namespace {

Pilots make_pilots(int period, int block, int blocks, py::buffer sequence_, py::buffer phases_, py::buffer taper_) {
    require(period >= 4 && period % 2 == 0 && period <= AirFormat::kLongestPeriod, "period must be even, and 4 to 128");
    require(block % 4 == 0 && block >= 2 * period && block <= 4096,
            "block must be a multiple of 4 that holds two periods");
    require(blocks >= 2 && blocks <= 1024, "blocks must be 2 to 1024");
    const Array<const Complex> sequence("sequence", sequence_, {period}), phases("phases", phases_, {blocks + 1});
    const Array<const float> taper("taper", taper_, {blocks + 1});
    return {{period, block, blocks}, sequence.data(), phases.data(), taper.data()};
}

// From a Python range.
Taps taps_of(const AirFormat& format, const py::object& range) {
    const Taps taps{range.attr("start").cast<int>(), range.attr("stop").cast<int>()};
    require(0 <= taps.first && taps.first < taps.last && taps.last <= format.period, "taps must be some of the knots'");
    return taps;
}

Channel channel_of(const AirFormat& format, const Complex* knots, const py::object& range) {
    const Taps taps = taps_of(format, range);
    return {knots, format.period, format.spacing, taps.first, taps.last};
}

// Floats (antennas, size), or None.
class OptionalRows {
public:
    OptionalRows(const char* name, const py::object& values, long antennas, long size) : size_(size) {
        if (!values.is_none()) array_ = Array<const float>(name, values.cast<py::buffer>(), {antennas, size});
    }
    const float* row(int antenna) const { return array_ ? array_->data() + antenna * size_ : nullptr; }

private:
    std::optional<Array<const float>> array_;
    long size_;
};

// Returns the lead, the frequency, each antenna's noise, error and outliers, and the coherence of the antennas' noise.
// `alignment` is a lead and a frequency to keep, or None to search for them.
py::tuple estimate(const Pilots& pilots, py::buffer symbols_, py::object bursts_, double mixed,
                   py::sequence distortions, py::object alignment_, int passes, py::buffer body_, py::buffer knots_) {
    const AirFormat& format = pilots.format;
    const AntennaRows symbols("symbols", symbols_, format.period + format.body);
    const int count = int(symbols.starts().size());
    const OptionalRows bursts("bursts", bursts_, count, format.period + format.body);
    const Array<Complex> body("body", body_, {count, format.body});
    const Array<Complex> knots("knots", knots_, {count, format.knots, format.period});
    std::vector<Received> antennas;
    for (int a = 0; a < count; ++a)
        antennas.push_back({symbols.starts()[a], bursts.row(a), mixed, distortions[a].cast<float>(), passes});

    std::optional<Alignment> alignment;
    if (!alignment_.is_none()) {
        const auto [lead, frequency] = alignment_.cast<std::pair<int, double>>();
        require(lead >= 0 && lead < format.period, "the lead must be within a period");
        alignment = {lead, frequency};
    }

    std::optional<Unlocked> unlocked(std::in_place);
    const Synchroniser synchroniser(pilots, antennas, alignment);
    const Estimates& best = synchroniser.best();
    const double centre = alignment ? 0 : synchroniser.centre();
    const float coherence = best.coherence(format.pilots);
    for (int a = 0; a < count; ++a)
        best.each[a].write(centre, body.data() + a * format.body, knots.data() + a * format.knots * format.period);
    unlocked.reset();

    py::list noises, errors, outliers;
    for (const PilotEstimate& each : best.each)
        noises.append(each.noise()), errors.append(each.error()), outliers.append(each.outliers());
    return py::make_tuple(best.alignment.lead, best.alignment.frequency + centre, noises, errors, outliers, coherence);
}

void equalise_frame(const Pilots& pilots, py::buffer body_, py::buffer knots_, py::object filtered_,
                    py::object cancelled_, py::sequence gains, py::object weights_, py::buffer believed_, float damping,
                    py::buffer out_, py::buffer traces_, float tolerance) {
    const AirFormat& format = pilots.format;
    const int count = int(gains.size());
    require(count >= 1 && count <= kMostAntennas, "there must be one to four antennas");
    const Array<const Complex> body("body", body_, {count, format.body}),
        believed("believed", believed_, {format.body});
    const Array<const Complex> knots("knots", knots_, {count, format.knots, format.period});
    const OptionalRows weights("weights", weights_, count, format.body);
    const Array<Complex> out("out", out_, {format.blocks, kAnySize});
    const Array<float> traces("traces", traces_, {format.blocks});
    require(out.size(1) >= 1 && out.size(1) <= format.block, "out must hold the end of each block");
    const Taps filtered = taps_of(format, filtered_), cancelled = taps_of(format, cancelled_);
    require(cancelled.first <= filtered.first && filtered.last <= cancelled.last,
            "filtered taps must be cancelled too");
    std::vector<Antenna> antennas;
    for (int a = 0; a < count; ++a)
        antennas.push_back({body.data() + a * format.body, knots.data() + a * format.knots * format.period,
                            std::sqrt(gains[a].cast<float>()), weights.row(a)});
    const Unlocked unlocked;
    equalise(format, antennas, filtered, cancelled, format.block - int(out.size(1)), believed.data(), damping,
             tolerance, out.data(), traces.data());
}

// out = scale·(the DFT of each column, or its inverse) + plus, which may be None.
void transform_columns(py::buffer in_, bool inverse, float scale, py::object plus_, py::buffer out_) {
    const Rows<const Complex> in("in", in_, {kAnySize, kAnySize});
    const Rows<Complex> out("out", out_, {in.size(0), in.size(1)});
    require(in.size(0) > 0 && in.size(0) <= 4096, "there must be 1 to 4096 rows");
    std::optional<Array<const Complex>> plus;
    if (!plus_.is_none()) plus = Array<const Complex>("plus", plus_, {in.size(0) * in.size(1)});
    const Unlocked unlocked(in.size(0) * in.size(1));
    ColumnTransform{int(in.size(0)), in.size(1), inverse, scale}.run(
        in.data(), in.rows_apart(), plus ? plus->data() : nullptr, out.data(), out.rows_apart());
}

// This and the next take one antenna.
void residual(const Pilots& pilots, py::buffer body_, py::buffer knots_, py::object taps, py::buffer believed_,
              py::buffer out_) {
    const AirFormat& format = pilots.format;
    const Array<const Complex> body("body", body_, {format.body}), believed("believed", believed_, {format.body});
    const Array<const Complex> knots("knots", knots_, {format.knots, format.period});
    const Array<Complex> out("out", out_, {format.body});
    const Channel channel = channel_of(format, knots.data(), taps);
    const Unlocked unlocked;
    const Signal left = residual_of(format, channel, body.data(), {believed.data(), format.body});
    for (int n = 0; n < format.body; ++n) out.data()[n] = left[n];
}

float refine_channel(const Pilots& pilots, py::buffer body_, py::buffer knots_, py::object taps, py::buffer believed_,
                     py::buffer precision_, py::buffer out_) {
    const AirFormat& format = pilots.format;
    const Array<const Complex> body("body", body_, {format.body}), believed("believed", believed_, {format.body});
    const Array<const Complex> knots("knots", knots_, {format.knots, format.period});
    const Array<const float> precision("precision", precision_, {format.body});
    const Array<Complex> out("out", out_, {format.knots, format.period});
    const Channel channel = channel_of(format, knots.data(), taps);
    const Unlocked unlocked;
    return refine(pilots, channel, body.data(), believed.data(), precision.data(), out.data());
}

// A list for each antenna.
py::list profiles(const Pilots& pilots, py::buffer knots_) {
    const AirFormat& format = pilots.format;
    const Array<const Complex> knots("knots", knots_, {kAnySize, format.knots, format.period});
    py::list rows;
    for (long a = 0; a < knots.size(0); ++a) {
        py::list row;
        for (const float power : tap_powers(format, knots.data() + a * format.knots * format.period)) row.append(power);
        rows.append(row);
    }
    return rows;
}

auto kurtosis_of(const Pilots& pilots, py::buffer symbols_) {
    const Array<const Complex> symbols("symbols", symbols_, {pilots.format.period + pilots.format.body});
    return kurtosis(pilots.format, symbols.data());
}

}  // namespace

void bind(py::module_& module) {
    py::class_<Pilots>(module, "FrameKernels", py::module_local())
        .def(py::init(&make_pilots))
        .def("estimate", &estimate)
        .def("equalise", &equalise_frame)
        .def("tap_powers", &profiles)
        .def("kurtosis", &kurtosis_of)
        .def("residual", &residual)
        .def("refine", &refine_channel);
    module.def("transform_columns", &transform_columns);
}

}  // namespace otfsnoma::link
