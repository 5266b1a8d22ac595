// Layered belief propagation on one LDPC code block, with the exact check rule.
//
// A belief has 16 bits and never saturates, so taking an old message out of it is exact.
#pragma once

#include "coding/box_plus.h"
#include "coding/ldpc_beliefs.h"

namespace otfsnoma::coding {

class LdpcLayers : public LdpcBeliefs<Wide> {
public:
    // An LLR of 1 is kSteps. Finite ones count as at most kMaxLlr, so that the checks can outvote any of them.
    // kKnown is more than all messages to a bit together, and small enough to add them to.
    static constexpr int kSteps = 8, kMaxLlr = 20, kKnown = 16000;

    using LdpcBeliefs::LdpcBeliefs;

    // What turns the checks' messages into true LLRs, at this code rate.
    static float trust(float) { return 1; }

    // One iteration. Returns how sure the checks are, in sum, which grows for as long as decoding gets anywhere.
    int iterate() {
        int sureness = 0;
        for (int row : order_) sureness += row < kCoreRows ? update<false>(layers_[row]) : update<true>(layers_[row]);
        return sureness;
    }

private:
    static constexpr std::uint8_t kCorrection[16] = {6, 5, 4, 3, 3, 2, 2, 1, 1, 1, 1};

    // Each edge is sent the box-plus of the edges before it and those after it. Between the two sweeps, an edge's
    // messages make way for the box-plus up to and with that edge.
    template <bool kOwnColumn>
    int update(const Layer& layer) {
        const int vectors = vectors_;
        Bytes *const messages = block_messages_ + layer.messages, own[kMostVectors], signs[kMostVectors];
        Magnitudes after[kMostVectors];
        for (int v = 0; v < vectors; ++v) {
            signs[v] = own[v] = kOwnColumn ? narrow(own_channel(layer, v)) : Bytes{};
            messages[v] = Bytes(kOwnColumn ? abs(own[v]) : Magnitudes{} + kCertain);
        }
        int e = 0, sureness = 0;
        for (; e + 2 <= layer.degree; e += 2) gather<2>(layer.edges + e, messages + e * vectors, signs);
        if (e < layer.degree) gather<1>(layer.edges + e, messages + e * vectors, signs);
        for (int v = 0; v < vectors; ++v) sureness += sum(Magnitudes(messages[layer.degree * vectors + v] & lanes_[v]));
        e = layer.degree - 1;
        send<1, true>(layer.edges + e, messages + e * vectors, signs, after);
        for (; e >= 2; e -= 2) send<2>(layer.edges + e - 2, messages + (e - 2) * vectors, signs, after);
        if (e) send<1>(layer.edges, messages, signs, after);
        for (int v = 0; kOwnColumn && v < vectors; ++v) messages[v] = with_sign(after[v], signs[v] ^ own[v]);
        return sureness;
    }

    // Takes the old messages of some edges out of their beliefs. `slots` starts with those of the edge before.
    template <int kEdges>
    [[gnu::always_inline]] void gather(const Edge* edges, Bytes* slots, Bytes* signs) {
        Reader from[kEdges];
        std::int16_t* to[kEdges];
        for (int e = 0; e < kEdges; ++e) std::tie(from[e], to[e]) = move(edges[e], e);
        for (long v = 0, vectors = vectors_; v < vectors; ++v) {
            Magnitudes before = Magnitudes(slots[v]);
            Bytes sign = signs[v];
            for (int e = 0; e < kEdges; ++e) {
                Bytes& slot = slots[(e + 1) * vectors + v];
                const Wide belief = from[e].next() - widen(slot);
                belief.put(to[e] + v * kByteLanes);
                sign ^= narrow(belief);
                slot = Bytes(before = box_plus<kCorrection>(before, abs(narrow(belief))));
            }
            signs[v] = sign;
        }
    }

    // Puts the new messages in, from the last of the edges to the first.
    template <int kEdges, bool kEndsRow = false>
    [[gnu::always_inline]] void send(const Edge* edges, Bytes* slots, const Bytes* signs, Magnitudes* afters) {
        std::int16_t* to[kEdges];
        for (int e = 0; e < kEdges; ++e) to[e] = columns_[edges[e].column].beliefs;
        for (long v = 0, vectors = vectors_; v < vectors; ++v) {
            Magnitudes after = kEndsRow ? Magnitudes{} : afters[v];
            const Bytes sign = signs[v];
            for (int e = kEdges - 1; e >= 0; --e) {
                const Wide belief = Wide::at(to[e] + v * kByteLanes);
                const Bytes input = narrow(belief);
                const Magnitudes before = Magnitudes(slots[e * vectors + v]);
                const Bytes message = with_sign(kEndsRow ? before : box_plus<kCorrection>(before, after), sign ^ input);
                slots[(e + 1) * vectors + v] = message;
                after = kEndsRow ? abs(input) : box_plus<kCorrection>(after, abs(input));
                (belief + widen(message)).put(to[e] + v * kByteLanes);
            }
            afters[v] = after;
        }
        for (int e = 0; e < kEdges; ++e) repeat_start(to[e]);
    }
};

}  // namespace otfsnoma::coding
