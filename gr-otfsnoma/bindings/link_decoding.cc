// Bindings of the packet link's kernels that demap symbols, and that cancel a decoded frame.
#include "bindings/binding.h"
#include "link/demapper.h"
#include "link/fading_filter.h"

namespace otfsnoma::link {
namespace {

// `layers` holds (qam, power, priors or None, places or None). With a `layer` this gives its bits' ratios, for which
// its own priors do not count. With −1 it gives the means. The values are taken in their `order`, if any.
auto demap(py::list layers_, int layer, py::buffer values_, float mse, py::buffer out_, py::object order_) {
    const Array<const float> values("values", values_, {kAnySize});
    const long count = values.size(0);
    require(count > 0 && count % 8 == 0 && count < 1 << 28, "values must fill whole vectors");
    require(!layers_.empty() && layers_.size() <= detection::kMaxUsers && layer >= -1 && layer < int(layers_.size()),
            "layer is unknown");
    std::optional<Array<const std::uint32_t>> taken;
    if (!order_.is_none()) taken = Array<const std::uint32_t>("order", order_, {count});
    std::vector<SoftLayer> layers;
    std::vector<OptionalFloats> priors;
    std::vector<Array<const std::uint32_t>> orders;
    for (const py::handle entry : layers_) {
        const auto [order, power, prior, places] = entry.cast<std::tuple<int, float, py::object, py::object>>();
        require(order == 4 || order == 16 || order == 64, "qam must be 4, 16 or 64");
        const int bits = std::ilogb(order) / 2;
        if (!places.is_none()) orders.push_back({"places", places, {bits, count}});
        layers.push_back(
            {{int(std::lround(std::sqrt(order))), power},
             priors.emplace_back("priors", prior, bits * count).data(),
             {places.is_none() ? nullptr : orders.back().data(), std::uint32_t(count), std::uint32_t(bits)}});
    }
    const Array<float> out("out", out_, {count * (layer < 0 ? 1 : layers[layer].order.bits)});
    if (layer >= 0) std::swap(layers[0], layers[layer]), layers[0].priors = nullptr;
    const ValueOrder order{taken ? taken->data() : nullptr};
    require(order.stays_within(count), "order must stay within the values");
    const Unlocked unlocked(count);
    Demapper demapper(layers, order);
    const auto [spread, distance] = layer < 0 ? demapper.means(values.data(), count, mse, out.data())
                                              : demapper.ratios(values.data(), count, mse, out.data());
    return std::pair{spread, distance};
}

// out = Σ weight·array, over a list of (weight, array).
void weighted_sum(py::list terms, py::buffer out_) {
    constexpr long kPiece = 1024;
    const Array<Complex> out("out", out_, {kAnySize});
    std::vector<std::pair<float, Array<const Complex>>> parts;
    for (const py::handle term : terms) {
        const auto [weight, array] = term.cast<std::pair<float, py::buffer>>();
        parts.emplace_back(weight, Array<const Complex>("terms", array, {out.size(0)}));
    }
    const Unlocked unlocked(out.size(0));
    for (long first = 0; first < out.size(0); first += kPiece) {
        const long count = 2 * std::min(kPiece, out.size(0) - first);
        float* to = reinterpret_cast<float*>(out.data() + first);
        std::fill_n(to, count, 0.f);
        for (const auto& part : parts) {
            const float weight = part.first, *from = reinterpret_cast<const float*>(part.second.data() + first);
            for (long i = 0; i < count; ++i) to[i] += weight * from[i];
        }
    }
}

FadingFilter filter_of(long segments, long samples, long functions, long taps) {
    constexpr int kMultiple = FadingFilter::kMultiple;
    require(segments > 0 && samples > 0 && samples < 1 << 24 && samples % (segments * kMultiple) == 0,
            "the samples must fill whole segments");
    require(taps > 0 && taps <= 1024 && taps % kMultiple == 0 && functions <= 4096, "the coefficients' shape is wrong");
    return {int(segments), int(samples / segments), int(functions), int(taps)};
}

void fading_filter(py::buffer in_, py::buffer basis_, py::buffer coefficients_, py::buffer out_) {
    const Array<const float> basis("basis", basis_, {kAnySize, kAnySize});
    const Array<const Complex> coefficients("coefficients", coefficients_, {basis.size(1), kAnySize});
    const Array<Complex> out("out", out_, {kAnySize});
    const FadingFilter filter = filter_of(basis.size(0) - 1, out.size(0), basis.size(1), coefficients.size(1));
    const Array<const Complex> in("in", in_, {filter.inputs()});
    const Unlocked unlocked;
    filter.apply(in.data(), basis.data(), coefficients.data(), out.data());
}

void fading_correlation(py::buffer in_, py::buffer heard_, py::buffer weights_, py::buffer out_) {
    const Array<const float> weights("weights", weights_, {kAnySize, kAnySize});
    const Array<const Complex> heard("heard", heard_, {kAnySize});
    const Array<Complex> out("out", out_, {weights.size(1), kAnySize});
    const FadingFilter filter = filter_of(weights.size(0), heard.size(0), weights.size(1), out.size(1));
    const Array<const Complex> in("in", in_, {filter.inputs()});
    const Unlocked unlocked;
    filter.correlate(in.data(), heard.data(), weights.data(), out.data());
}

}  // namespace

void bind_decoding(py::module_& module) {
    module.def("weighted_sum", &weighted_sum);
    module.def("fading_filter", &fading_filter);
    module.def("fading_correlation", &fading_correlation);
    module.def("demap", &demap, py::arg("layers"), py::arg("layer"), py::arg("values"), py::arg("mse"), py::arg("out"),
               py::arg("order") = py::none());
}

}  // namespace otfsnoma::link
