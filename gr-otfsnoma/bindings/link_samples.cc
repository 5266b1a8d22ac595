// Bindings of the packet link's kernels that work on samples.
#include "bindings/link.h"
#include "core/filters.h"
#include "link/matched_filter.h"
#include "link/preamble.h"
#include "link/samples.h"

namespace otfsnoma::link {
namespace {

// It has buffers, so one thread at a time may use it.
class Search {
public:
    Search(py::buffer matched, py::buffer signatures, int antennas)
        : signatures_("signatures", signatures, {kAnySize, ChirpSearch::kSignature}),
          antennas_(antennas),
          search_(Array<const Complex>("matched", matched, {3, ChirpSearch::kWindow}).data(), signatures_.data(),
                  int(signatures_.size(0)), std::clamp(antennas, 1, kMostAntennas)) {}

    void scan(py::buffer samples_, py::buffer scores_, py::buffer places_) {
        const Array<float> scores("scores", scores_, {2, kAnySize, ChirpSearch::kCells});
        const long windows = scores.size(1);
        const Array<std::int32_t> places("places", places_, {2, windows, ChirpSearch::kCells});
        const AntennaRows samples = rows_of(samples_, windows * ChirpSearch::kHop + ChirpSearch::kChirp);
        const Unlocked unlocked;
        search_.scan(samples.starts(), int(windows), scores.data(), places.data());
    }

    auto read(py::buffer window_, double frequency, bool swapped, int most_shift, py::buffer matches_) {
        const AntennaRows window = rows_of(window_, ChirpSearch::kWindow);
        const Array<float> matches("matches", matches_, {signatures_.size(0), ChirpSearch::kParts});
        require(most_shift >= 0 && most_shift <= ChirpSearch::kBefore - ChirpSearch::kReach,
                "most_shift is out of range");
        const Unlocked unlocked;
        const ChirpSearch::Reading reading =
            search_.read(window.starts(), frequency, swapped, most_shift, matches.data());
        return std::tuple{reading.offset, reading.frequency, reading.score};
    }

private:
    AntennaRows rows_of(const py::buffer& samples, long size) const {
        require(py::len(samples) == antennas_, "samples must have a row for each antenna");
        return {"samples", samples, size};
    }

    Array<const Complex> signatures_;
    size_t antennas_;
    ChirpSearch search_;
};

}  // namespace

void bind_samples(py::module_& module) {
    py::class_<Search>(module, "ChirpSearch", py::module_local())
        .def(py::init<py::buffer, py::buffer, int>())
        .def("scan", &Search::scan)
        .def("read", &Search::read);

    module.def(
        "matched_filter", [](py::buffer taps_, py::buffer samples_, double frequency, bool swapped, py::buffer out_) {
            const Array<const float> taps("taps", taps_, {kAnySize, 2, MatchedFilter::kLength});
            const Array<Complex> out("out", out_, {long(py::len(samples_)), kAnySize});
            const AntennaRows samples("samples", samples_, 2 * (out.size(1) + taps.size(2) - 1));
            require(taps.size(0) >= 4 && out.size(1) >= MatchedFilter::kRun, "there are too few phases or symbols");
            const Unlocked unlocked;
            return MatchedFilter{taps.data(), int(taps.size(0))}.run(samples.starts(), frequency, swapped,
                                                                     int(out.size(1)), out.data());
        });

    module.def("copy_valid", [](py::buffer samples_, py::buffer out_) {
        const Array<const Complex> samples("samples", samples_, {kAnySize});
        const Array<Complex> out("out", out_, {samples.size(0)});
        const Unlocked unlocked;
        return copy_valid(samples.data(), samples.size(0), out.data());
    });

    module.def("count_clipped", [](py::buffer values_) {
        const Array<const float> values("values", values_, {kAnySize});
        require(values.size(0) > 0 && values.size(0) % 16 == 0, "values must fill whole pairs of vectors");
        return count_clipped(values.data(), int(values.size(0)));
    });

    module.def("correlate", [](py::buffer samples_, py::buffer taps_, py::buffer out_) {
        const Array<const float> taps("taps", taps_, {kAnySize});
        const Array<Complex> out("out", out_, {kAnySize});
        const Array<const Complex> samples("samples", samples_, {out.size(0) + taps.size(0) - 1});
        const Unlocked unlocked;
        correlate(samples.data(), taps.data(), int(taps.size(0)), out.size(0), out.data());
    });
}

}  // namespace otfsnoma::link
