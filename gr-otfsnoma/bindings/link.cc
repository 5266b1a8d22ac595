// Bindings of the packet link's kernels.
#include "bindings/binding.h"
#include "link/estimation.h"
#include "link/preamble.h"
#include "link/synchronisation.h"

namespace otfsnoma::link {
namespace {

// A frame's way from samples to cyclic blocks. It holds only constant tables, so threads may share it.
class FrontEnd {
public:
    FrontEnd(py::buffer pulse, py::buffer sequence, py::buffer phases, py::buffer taper, py::buffer bases)
        : pulse_("pulse", pulse, {kAnySize}),
          taper_("taper", taper, {kPilots}),
          bases_("bases", bases, {kBases, sizeof(SlepianBasis) / sizeof(float) / kPilots, kPilots}),
          sequence_("sequence", sequence, {kPeriod}),
          phases_("phases", phases, {kPilots}),
          pilots_(sequence_.data(), phases_.data()) {}

    double synchronise(py::buffer samples_, double rough_frequency, py::buffer body_) const {
        const Array<const Complex> samples("samples", samples_, {2 * kFilteredSymbols + pulse_.size(0) - 1});
        const Array<Complex> body("body", body_, {kBody});
        const py::gil_scoped_release unlocked;
        [[maybe_unused]] const FlushDenormals flush;
        return link::synchronise(pilots_, taper_.data(), pulse_.data(), int(pulse_.size(0)), samples.data(),
                                     rough_frequency, body.data());
    }

    std::pair<float, float> clean_and_estimate(double frequency, py::buffer body_, py::buffer knots_) const {
        const Array<Complex> body("body", body_, {kBody}), knots("knots", knots_, {kKnots, kPeriod});
        const py::gil_scoped_release unlocked;
        [[maybe_unused]] const FlushDenormals flush;
        return link::clean_and_estimate(pilots_, reinterpret_cast<const SlepianBasis*>(bases_.data()),
                                            taper_.data(), frequency, body.data(), knots.data());
    }

    void make_blocks_cyclic(py::buffer r_, py::buffer taps_) const {
        const Array<Complex> r("r", r_, {kPilots, kSlot}), taps("taps", taps_, {kPilots, kSlot, kAnySize});
        require(taps.size(2) <= kPeriod, "taps must fit a pilot's period");
        const py::gil_scoped_release unlocked;
        link::make_blocks_cyclic(pilots_, int(taps.size(2)), r.data(), taps.data());
    }

private:
    Array<const float> pulse_, taper_, bases_;
    Array<const Complex> sequence_, phases_;
    Pilots pilots_;
};

void chirp_peaks(py::buffer samples_, py::buffer matched_, py::buffer scores_, py::buffer places_) {
    const Array<float> scores("scores", scores_, {2, kAnySize, ChirpSearch::kCells});
    const long windows = scores.size(1);
    const Array<std::int32_t> places("places", places_, {2, windows, ChirpSearch::kCells});
    const Array<const Complex> matched("matched", matched_, {2, ChirpSearch::kWindow});
    const Array<const Complex> samples("samples", samples_, {windows * ChirpSearch::kHop + ChirpSearch::kChirp});
    const py::gil_scoped_release unlocked;
    [[maybe_unused]] const FlushDenormals flush;
    ChirpSearch(matched.data()).run(samples.data(), int(windows), scores.data(), places.data());
}

}  // namespace

void bind(py::module_& module) {
    py::class_<FrontEnd>(module, "FrontEnd", py::module_local())
        .def(py::init<py::buffer, py::buffer, py::buffer, py::buffer, py::buffer>())
        .def("synchronise", &FrontEnd::synchronise)
        .def("clean_and_estimate", &FrontEnd::clean_and_estimate)
        .def("make_blocks_cyclic", &FrontEnd::make_blocks_cyclic);
    module.def("chirp_peaks", &chirp_peaks);

    module.def("correlate", [](py::buffer samples_, py::buffer taps_, py::buffer out_) {
        const Array<const float> taps("taps", taps_, {kAnySize});
        const Array<Complex> out("out", out_, {kAnySize});
        const Array<const Complex> samples("samples", samples_, {out.size(0) + taps.size(0) - 1});
        const py::gil_scoped_release unlocked;
        [[maybe_unused]] const FlushDenormals flush;
        correlate(samples.data(), taps.data(), int(taps.size(0)), out.size(0), out.data());
    });
}

}  // namespace otfsnoma::link
