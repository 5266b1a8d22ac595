// Layered belief propagation in 8 bits. It takes two thirds of the time of ldpc_layers.h, and needs up to 0.1 dB more.
//
// A check heeds only its three least sure bits, and takes a little off the third for all the others: the λ-min rule of
// Guilloud, Boutillon and Danger, "λ-min decoding algorithm of regular and irregular LDPC codes", ISTC 2003.
// Beliefs saturate. So a message is stored as far as it changed its belief, and no more than that is taken out again.
#pragma once

#include "coding/box_plus.h"
#include "coding/ldpc_beliefs.h"

namespace otfsnoma::coding {

class QuickLayers : public LdpcBeliefs<Saturating> {
public:
    // As in LdpcLayers. Finer steps would saturate the beliefs so early that some words never converge.
    static constexpr int kSteps = 6, kMaxLlr = 16, kKnown = 127;

    using LdpcBeliefs::LdpcBeliefs;

    // At high rates the checks have many bits, and those that they do not heed leave them too sure.
    static float trust(float rate) { return std::min(1.f, 1.3f - 0.6f * rate); }

    int iterate() {
        int sureness = 0;
        for (int row : order_) sureness += update(layers_[row]);
        return sureness;
    }

private:
    static constexpr std::uint8_t kCorrection[16] = {4, 3, 3, 2, 2, 1, 1, 1};
    static constexpr std::uint8_t kMaxMessage = 63;  // so that the difference of two fits

    // What a vector of checks has heard: the three least magnitudes, and the product of the signs.
    struct Heard {
        Magnitudes first, second, third;
        Bytes sign;

        void add(Bytes input) {
            const Magnitudes size = abs(input), larger = max(first, size);
            third = min(third, max(second, larger)), second = min(second, larger), first = min(first, size);
            sign ^= input;
        }
    };

    // What it tells the bit that was least sure, the second least, and the others.
    struct Told {
        Magnitudes first, second;
        Bytes to_first, to_second, to_others;

        Bytes message(Bytes input) const {
            const Magnitudes size = abs(input);
            return with_sign(Magnitudes(size == first ? to_first : size == second ? to_second : to_others), input);
        }
    };

    int update(const Layer& layer) {
        const int degree = layer.degree, inputs = degree + (layer.own > 0), vectors = vectors_;
        const Magnitudes most = Magnitudes{} + kMaxMessage, certain = Magnitudes{} + kCertain;
        const std::uint8_t steps = inputs > 3 ? std::min(inputs / 2, 4) : 0;
        const Magnitudes others = Magnitudes{} + steps;
        Heard heard[kMostVectors];
        Told told[kMostVectors];
        for (int v = 0; v < vectors; ++v) {
            const Bytes own = layer.own ? narrow(own_channel(layer, v)) : Bytes{};
            heard[v] = {layer.own ? abs(own) : certain, certain, most, own};
        }
        for (int e = 0; e < degree; e += 2) e + 1 < degree ? listen<2>(layer, e, heard) : listen<1>(layer, e, heard);
        Wide::Half sureness{};  // of every other check
        for (int v = 0; v < vectors; ++v) {
            const auto [first, second, least_third, sign] = heard[v];
            const Magnitudes third = max(least_third, others) - others,
                             but_second = box_plus<kCorrection>(first, third);
            const Magnitudes all = box_plus<kCorrection>(inputs > 3 ? but_second : min(first, most), second);
            const Told now = told[v] = {first, second, with_sign(box_plus<kCorrection>(second, third), sign),
                                        with_sign(but_second, sign), with_sign(all, sign)};
            sureness += Wide::Half(all & Magnitudes(lanes_[v])) >> 8;
            if (layer.own) block_messages_[layer.messages + v] = now.message(narrow(own_channel(layer, v)));
        }
        for (int e = 0; e < degree; e += 2) e + 1 < degree ? tell<2>(layer, e, told) : tell<1>(layer, e, told);
        return sum(Magnitudes(sureness & 255)) + 256 * sum(Magnitudes(sureness >> 8));
    }

    // Moves the beliefs of some edges from the `first` on to spare columns, in those edges' rotation.
    template <int kEdges>
    [[gnu::always_inline]] void listen(const Layer& layer, int first, Heard* heard) {
        const long vectors = vectors_;
        const Bytes* messages = block_messages_ + layer.messages + (first + 1) * vectors;
        Reader from[kEdges];
        Number* to[kEdges];
        for (int e = 0; e < kEdges; ++e) std::tie(from[e], to[e]) = move(layer.edges[first + e], e);
        for (long v = 0; v < vectors; ++v) {
            Heard now = heard[v];
            for (int e = 0; e < kEdges; ++e) {
                const Saturating belief = from[e].next();
                belief.put(to[e] + v * kByteLanes);
                now.add(narrow(belief - Saturating{messages[e * vectors + v]}));
            }
            heard[v] = now;
        }
    }

    template <int kEdges>
    [[gnu::always_inline]] void tell(const Layer& layer, int first, const Told* told) {
        const long vectors = vectors_;
        Bytes* messages = block_messages_ + layer.messages + (first + 1) * vectors;
        Number* beliefs[kEdges];
        for (int e = 0; e < kEdges; ++e) beliefs[e] = columns_[layer.edges[first + e].column].beliefs;
        for (long v = 0; v < vectors; ++v) {
            const Told now = told[v];
            for (int e = 0; e < kEdges; ++e) {
                const Saturating before = Saturating::at(beliefs[e] + v * kByteLanes), old{messages[e * vectors + v]};
                const Saturating after = before + Saturating{now.message(narrow(before - old)) - old.bytes};
                after.put(beliefs[e] + v * kByteLanes);
                messages[e * vectors + v] = old.bytes + (after.bytes - before.bytes);
            }
        }
        for (int e = 0; e < kEdges; ++e) repeat_start(beliefs[e]);
    }
};

}  // namespace otfsnoma::coding
