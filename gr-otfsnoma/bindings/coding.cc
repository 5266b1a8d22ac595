// Bindings of the channel codes.
#include <optional>

#include "bindings/binding.h"
#include "coding/interleaver.h"
#include "coding/ldpc_decoder.h"
#include "coding/viterbi.h"

namespace otfsnoma::coding {

namespace {

void encode(const LdpcCode& code, py::buffer packed_, int size, py::buffer coded_) {
    code.check_size(size);
    const Array<const std::uint8_t> packed("packed", packed_, {(size + 7) / 8});
    const Array<std::uint8_t> coded("coded", coded_, {code.coded_bits()});
    const Unlocked unlocked(coded.size(0));
    code.encode(packed.data(), size, coded.data());
}

template <class Decoder>
std::tuple<bool, int, float> decode(Decoder& decoder, py::buffer llr_, int max_iterations, py::object extrinsic_,
                                    float least_gain) {
    const Array<const float> llr("llr", llr_, {decoder.code().coded_bits()});
    std::optional<Array<float>> extrinsic;
    if (!extrinsic_.is_none()) extrinsic = Array<float>("extrinsic", extrinsic_, {llr.size(0)});
    require(max_iterations > 0, "max_iterations must be positive");
    const Unlocked unlocked(llr.size(0));
    const LdpcResult result = decoder.decode(llr.data(), max_iterations, least_gain);
    if (extrinsic) decoder.extrinsic(llr.data(), extrinsic->data());
    return {result.valid, result.iterations, result.unsatisfied};
}

template <class Decoder>
void extrinsic(Decoder& decoder, py::buffer llr_, py::buffer out_) {
    const Array<const float> llr("llr", llr_, {decoder.code().coded_bits()});
    const Array<float> out("out", out_, {llr.size(0)});
    const Unlocked unlocked(llr.size(0));
    decoder.extrinsic(llr.data(), out.data());
}

template <class Decoder>
py::bytes data(const Decoder& decoder) {
    std::string packed((decoder.size() + 7) / 8, 0);
    decoder.data(reinterpret_cast<std::uint8_t*>(packed.data()));
    return packed;
}

template <class Decoder>
void word(Decoder& decoder, py::buffer coded_) {
    const Array<std::uint8_t> coded("coded", coded_, {decoder.code().coded_bits()});
    const Unlocked unlocked(coded.size(0));
    decoder.word(coded.data());
}

py::list edges(int base_graph, int lifting_size) {
    py::list edges;
    int row = 0;
    for (const std::vector<Edge>& entries : lifted_rows(base_graph, lifting_size)) {
        for (const Edge& edge : entries) edges.append(py::make_tuple(row, edge.column, edge.shift));
        ++row;
    }
    return edges;
}

template <class Decoder>
void bind_decoder(py::module_& module, const char* name) {
    py::class_<Decoder>(module, name, py::module_local())
        .def(py::init<const LdpcCode&>(), py::keep_alive<1, 2>())
        .def("start", &Decoder::start)
        .def("decode", &decode<Decoder>, py::arg("llr"), py::arg("max_iterations"), py::arg("extrinsic") = py::none(),
             py::arg("least_gain") = 0.f)
        .def("extrinsic", &extrinsic<Decoder>)
        .def("data", &data<Decoder>)
        .def("word", &word<Decoder>);
}

}  // namespace

void bind(py::module_& module) {
    module.def("viterbi", [](py::buffer llr_, py::buffer bits_) {
        const Array<std::uint8_t> bits("bits", bits_, {kAnySize});
        const Array<const float> llr("llr", llr_, {2 * bits.size(0)});
        const Unlocked unlocked(llr.size(0));
        viterbi(llr.data(), bits.size(0), bits.data());
    });
    module.def("reorder", [](py::buffer values_, py::buffer sources_, py::buffer out_) {
        const Array<const std::uint32_t> values("values", values_, {kAnySize}),
            sources("sources", sources_, {values.size(0)});
        const Array<std::uint32_t> out("out", out_, {values.size(0)});
        const Unlocked unlocked(values.size(0));
        reorder(values.data(), sources.data(), std::uint32_t(values.size(0)), out.data());
    });
    module.def("modulate", [](py::buffer bits_, py::buffer sources_, py::buffer levels_, py::buffer out_) {
        const Array<const float> levels("levels", levels_, {kAnySize});
        require(levels.size(0) == 2 || levels.size(0) == 4 || levels.size(0) == 8, "there must be 2, 4 or 8 levels");
        const int depth = std::ilogb(levels.size(0));
        const Array<float> out("out", out_, {kAnySize});
        const Array<const std::uint8_t> bits("bits", bits_, {depth * out.size(0)});
        const Array<const std::uint32_t> sources("sources", sources_, {bits.size(0)});
        const auto kernel = depth == 1 ? modulate<1> : depth == 2 ? modulate<2> : modulate<3>;
        const Unlocked unlocked(bits.size(0));
        kernel(bits.data(), sources.data(), std::uint32_t(bits.size(0)), levels.data(), out.data());
    });
    module.def("ldpc_edges", &edges);
    py::class_<LdpcCode>(module, "LdpcCode", py::module_local())
        .def(py::init<int, int>())
        .def_property_readonly("base_graph", &LdpcCode::base_graph)
        .def_property_readonly("lifting_size", &LdpcCode::lifting_size)
        .def_property_readonly("blocks", &LdpcCode::blocks)
        .def("encode", &encode);
    bind_decoder<LdpcDecoder<LdpcLayers>>(module, "LdpcDecoder");
    bind_decoder<LdpcDecoder<QuickLayers>>(module, "QuickLdpcDecoder");
}

}  // namespace otfsnoma::coding
