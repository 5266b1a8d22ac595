// Bindings of the channel codes.
#include "bindings/binding.h"
#include "coding/viterbi.h"

namespace otfsnoma::coding {

void bind(py::module_& module) {
    module.def("viterbi", [](py::buffer llr_, py::buffer bits_) {
        const Array<std::uint8_t> bits("bits", bits_, {kAnySize});
        const Array<const float> llr("llr", llr_, {2 * bits.size(0)});
        const py::gil_scoped_release unlocked;
        viterbi(llr.data(), bits.size(0), bits.data());
    });
}

}  // namespace otfsnoma::coding
