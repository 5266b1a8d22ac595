// Bindings of the channel kernels.
#include "bindings/binding.h"
#include "channel/fading.h"
#include "core/filters.h"

namespace otfsnoma::channel {

void bind(py::module_& module) {
    module.def("sum_sinusoids", [](py::buffer phase_, py::buffer step_, py::buffer mixing_, py::buffer knots_) {
        const Array<const std::uint32_t> phase("phase", phase_, {kAnySize, kAnySize, kAnySize});
        const long draws = phase.size(0), paths = phase.size(1), sinusoids = phase.size(2);
        const Array<const std::uint32_t> step("step", step_, {draws, paths, sinusoids});
        const Array<const float> mixing("mixing", mixing_, {paths, kAnySize});
        const Array<Complex> knots("knots", knots_, {draws, kAnySize, mixing.size(1)});
        const long count = knots.size(1), length = knots.size(2);
        require(sinusoids % kLanes == 0, "the sinusoids must fill whole vectors");
        const py::gil_scoped_release unlocked;
        for (long d = 0; d < draws; ++d) {
            sum_sinusoids(phase.data() + d * paths * sinusoids, step.data() + d * paths * sinusoids, int(paths),
                          int(sinusoids), mixing.data(), int(length), count, knots.data() + d * count * length);
        }
    });

    // One row of `out` for each draw of the channel. `kept` has a row for each sample, or none.
    module.def("fade", [](py::buffer knots_, int spacing, long offset, py::buffer padded_, py::buffer kept_,
                          py::buffer out_) {
        const Array<const Complex> knots("knots", knots_, {kAnySize, kAnySize, kAnySize});
        const Array<Complex> out("out", out_, {knots.size(0), kAnySize}), kept("kept", kept_, {kAnySize, kAnySize});
        const long draws = out.size(0), count = out.size(1), length = knots.size(2), width = kept.size(1);
        const Array<const Complex> padded("padded", padded_, {draws * count + length - 1});
        require(length > 0 && spacing > 0 && offset >= 0, "there must be taps, a spacing and no negative offset");
        require((offset + count - 1) / spacing + 4 <= knots.size(1), "knots must reach past the last tap");
        require(!kept.size(0) || (kept.size(0) == draws * count && width >= length), "kept must hold all the taps");
        const py::gil_scoped_release unlocked;
        [[maybe_unused]] const FlushDenormals flush;
        for (long d = 0; d < draws; ++d) {
            fade(knots.data() + d * knots.size(1) * length, int(length), spacing, offset, padded.data() + d * count,
                 count, out.data() + d * count, kept.size(0) ? kept.data() + d * count * width : nullptr, int(width));
        }
    });

    module.def("interpolate_taps", [](py::buffer knots_, int spacing, long offset, py::buffer out_) {
        const Array<const Complex> knots("knots", knots_, {kAnySize, kAnySize});
        const Array<Complex> out("out", out_, {kAnySize, knots.size(1)});
        require(spacing > 0 && offset >= 0, "spacing must be positive and offset not negative");
        require((offset + out.size(0) - 1) / spacing + 4 <= knots.size(0), "knots must reach past the last tap");
        const py::gil_scoped_release unlocked;
        interpolate_rows(reinterpret_cast<const float*>(knots.data()), int(2 * knots.size(1)), spacing, offset,
                         out.size(0), reinterpret_cast<float*>(out.data()));
    });

    module.def("apply_taps", [](py::buffer padded_, py::buffer taps_, py::buffer out_) {
        const Array<const Complex> taps("taps", taps_, {kAnySize, kAnySize});
        require(taps.size(1) > 0, "taps must not be empty");
        const Array<const Complex> padded("padded", padded_, {taps.size(0) + taps.size(1) - 1});
        const Array<Complex> out("out", out_, {taps.size(0)});
        const py::gil_scoped_release unlocked;
        [[maybe_unused]] const FlushDenormals flush;
        apply_taps(padded.data(), taps.data(), int(taps.size(1)), taps.size(0), out.data());
    });

    module.def("resample", [](py::buffer samples_, py::buffer table_, std::uint64_t first, std::uint64_t step,
                              py::buffer out_) {
        const Array<const Complex> samples("samples", samples_, {kAnySize});
        const Array<const float> table("table", table_, {kResamplerPhases + 1, kAnySize, 2});
        const Array<Complex> out("out", out_, {kAnySize});
        const long count = out.size(0), length = table.size(1);
        require(2 * length % kLanes == 0, "table must fill whole vectors");
        require(count == 0 || long((first + (count - 1) * step) >> kPositionBits) + length <= samples.size(0),
                "samples must reach past the last output");
        const py::gil_scoped_release unlocked;
        resample(samples.data(), table.data(), int(length), first, step, count, out.data());
    });
}

}  // namespace otfsnoma::channel
