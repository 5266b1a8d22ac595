// Bindings of the packet link's kernels.
#include "binding.h"
#include "filters.h"
#include "viterbi.h"

namespace otfsnoma {

void bind_link(py::module_& module) {
    module.def("correlate", [](py::buffer samples_, py::buffer taps_, py::buffer out_) {
        const Array<const float> taps("taps", taps_, {kAnySize});
        const Array<Complex> out("out", out_, {kAnySize});
        const Array<const Complex> samples("samples", samples_, {out.size(0) + taps.size(0) - 1});
        const py::gil_scoped_release unlocked;
        [[maybe_unused]] const FlushDenormals flush;
        correlate(samples.data(), taps.data(), int(taps.size(0)), out.size(0), out.data());
    });

    module.def("viterbi", [](py::buffer llr_, py::buffer bits_) {
        const Array<std::uint8_t> bits("bits", bits_, {kAnySize});
        const Array<const float> llr("llr", llr_, {2 * bits.size(0)});
        const py::gil_scoped_release unlocked;
        viterbi(llr.data(), bits.size(0), bits.data());
    });
}

}  // namespace otfsnoma
