// Layered belief propagation on one LDPC code block, in whole numbers.
//
// A number here is kSteps·log P(0)/P(1). Messages have 8 bits. A bit's belief, which is its channel value plus all
// messages to it, has 16 and never saturates, so taking an old message out of it is exact.
#pragma once

#include <array>
#include <limits>
#include <utility>

#include "coding/ldpc.h"

namespace otfsnoma::coding {

constexpr int kSteps = 8;

// kSteps·ln(1 + e^(−x/kSteps)), rounded, at x = 2i − 1 and 2i.
constexpr std::uint8_t kCorrection[16] = {6, 5, 4, 3, 3, 2, 2, 1, 1, 1, 1};

// A magnitude so far beyond the largest, 128, that its box-plus with another leaves that as it is.
constexpr std::uint8_t kCertain = 158;

// The magnitude of the belief in the sum of two bits, from theirs: min(a, b) − f(|a − b|) + f(a + b), with f from
// kCorrection.
inline Magnitudes box_plus(Magnitudes a, Magnitudes b) {
    const Magnitudes low = min(a, b);
#ifdef __AVX2__
    // The offset sets the top bit, for which the look-up gives zero, if an index is beyond the table.
    const Magnitudes half_sum = Magnitudes(_mm256_avg_epu8(__m256i(a), __m256i(b))) + 0x70;
    const auto f = [](Magnitudes half) {
        return Magnitudes(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load<__m128i>(kCorrection)), __m256i(half)));
    };
    return low + f(half_sum) - f(half_sum - low);
#elif defined(__aarch64__)
    const uint8x16_t table = vld1q_u8(kCorrection);
    const Magnitudes half_sum = vrhaddq_u8(a, b);
    return low + vqtbl1q_u8(table, half_sum) - vqtbl1q_u8(table, half_sum - low);
#else
    const Bytes near = Bytes(min(max(a, b) - low, Magnitudes{} + 32)),
                far = near + Bytes(min(low, Magnitudes{} + 32) * 2);
    Bytes change{};
#pragma GCC unroll 16
    for (int i = 0; i < 15; ++i)
        for (int drop = kCorrection[i] - kCorrection[i + 1]; drop > 0; --drop)
            change += (far > std::int8_t(2 * i)) - (near > std::int8_t(2 * i));
    return low + Magnitudes(change);
#endif
}

// The checks of a code, and the beliefs of the block that is being decoded. The block's messages are the caller's.
class LdpcLayers {
public:
    explicit LdpcLayers(const LdpcCode& code)
        : z_(code.lifting_size()),
          vectors_(byte_vectors_for(z_)),
          core_(code.core_columns()),
          beliefs_((core_ + 2) * (vectors_ + 1)) {
        std::int16_t used[kByteLanes];
        for (int i = 0; i < kByteLanes; ++i) used[i] = (vectors_ - 1) * kByteLanes + i < z_ ? -1 : 0;
        last_lanes_ = narrow(Wide::at(used));
    }

    // Lists the checks without the data columns from `filled` on, which hold only known zeros. No row is left empty.
    void plan(const LdpcCode& code, int filled) {
        layers_.clear();
        layers_.reserve(code.rows().size());
        messages_ = 0;
        for (const std::vector<Edge>& row : code.rows()) {
            Layer& layer = layers_.emplace_back();
            for (const Edge& edge : row) {
                if (edge.column >= core_)
                    layer.own = edge.column;
                else if (edge.column < filled || edge.column >= code.data_columns() || layer.degree == 0)
                    layer.edges[layer.degree++] = edge;
            }
            layer.messages = messages_;
            messages_ += (layer.degree + 1) * vectors_;
        }
        // Rows pass on most if they hold few of the two columns that are never sent, and few others. They go first.
        order_.resize(layers_.size());
        for (std::size_t i = 0; i < order_.size(); ++i) order_[i] = i;
        const auto rank = [&](int i) {
            const std::vector<Edge>& row = code.rows()[i];
            return ((row[1].column < 2) * 32 + int(row.size())) * 64 + i;
        };
        std::sort(order_.begin(), order_.end(), [&](int a, int b) { return rank(a) < rank(b); });
    }

    int message_vectors() const { return messages_; }

    // Takes up a block. `channel` covers its word, and `extrinsic`, the sum of the messages to each bit, its core
    // columns. These arrays, and those of `leave`, have kByteLanes to spare at the end.
    void enter(const std::int16_t* channel, const std::int16_t* extrinsic, Bytes* messages) {
        channel_ = channel, block_messages_ = messages;
        const auto room = [&](int c) { return reinterpret_cast<std::int16_t*>(&beliefs_[c * (vectors_ + 1)]); };
        spares_ = {room(core_), room(core_ + 1)};
        for (int c = 0; c < core_; ++c) {
            std::int16_t* now = room(c);
            columns_[c] = {now, 0};
            for (int i = 0; i < z_; i += kByteLanes)
                (Wide::at(channel + c * z_ + i) + Wide::at(extrinsic + c * z_ + i)).put(now + i);
            Wide::at(now).put(now + z_);
        }
    }

    // Writes the sum of the messages to each bit of the word.
    void leave(std::int16_t* extrinsic) const {
        for (int c = 0; c < core_; ++c) {
            Reader belief = reader({c, 0});
            for (int i = c * z_; i < (c + 1) * z_; i += kByteLanes)
                (belief.next() - Wide::at(channel_ + i)).put(extrinsic + i);
        }
        for (std::size_t row = kCoreRows; row < layers_.size(); ++row) {
            const Layer& layer = layers_[row];
            for (int v = 0; v < vectors_; ++v)
                widen(block_messages_[layer.messages + v]).put(extrinsic + layer.own * z_ + v * kByteLanes);
        }
    }

    // One iteration. Returns how sure the checks are, in sum, which grows for as long as decoding gets anywhere.
    int iterate() {
        int sureness = 0;
        for (int row : order_) sureness += row < kCoreRows ? update<false>(layers_[row]) : update<true>(layers_[row]);
        return sureness;
    }

    // Counts the checks of the first `rows` that the decisions fail, until there are `enough`. A core bit without any
    // belief fails its core checks, or silence would pass for the word of zeros.
    int unsatisfied(int rows, int enough = std::numeric_limits<int>::max()) const {
        const int z = z_;
        int count = 0;
        for (int row = 0; row < rows; ++row) {
            const Layer& layer = layers_[row];
            Reader beliefs[kMaxDegree];
            for (int e = 0; e < layer.degree; ++e) beliefs[e] = reader(layer.edges[e]);
            for (int v = 0; v < vectors_; ++v) {
                Bytes signs{}, blank{};
                for (int e = 0; e < layer.degree; ++e) {
                    const Bytes belief = narrow(beliefs[e].next());
                    signs ^= belief, blank |= belief == 0;
                }
                Bytes failed = (signs < 0) | blank;
                if (layer.own) {
                    const Bytes message = block_messages_[layer.messages + v];
                    const Bytes own = narrow(Wide::at(channel_ + layer.own * z + v * kByteLanes) + widen(message));
                    failed = ((signs ^ own) < 0) & (own != 0);
                }
                count += sum(Magnitudes(failed & lanes(v) & 1));
                if (count >= enough) return count;
            }
        }
        return count;
    }

private:
    // One row of the base graph. The messages to its own column come first, and then the others, edge by edge.
    struct Layer {
        int degree = 0, own = 0, messages = 0;
        Edge edges[kMaxDegree];
    };

    // A column's beliefs stay rotated as the last layer wrote them, and are followed by a copy of their first vector.
    // A layer reads them in its own rotation and writes them to a spare column, so no write wraps around. The old one
    // is the next spare, which keeps all of them in the first cache.
    struct Column {
        std::int16_t* beliefs;
        int rotation;
    };

    struct Reader {
        const std::int16_t *at, *end;
        long z;

        Wide next() {
            const Wide v = Wide::at(at);
            at += kByteLanes;
            at = at < end ? at : at - z;
            return v;
        }
    };

    Reader reader(Edge edge) const {
        const auto [beliefs, rotation] = columns_[edge.column];
        return {beliefs + edge.shift - rotation + (edge.shift < rotation ? z_ : 0), beliefs + z_, z_};
    }

    Bytes lanes(int vector) const { return vector == vectors_ - 1 ? last_lanes_ : Bytes{} - 1; }

    // Each edge is sent the box-plus of the edges before it and those after it. Between the two sweeps, an edge's
    // messages make way for the box-plus up to and with that edge.
    template <bool kOwnColumn>
    int update(const Layer& layer) {
        constexpr int kMost = byte_vectors_for(kMaxLifting);
        const int vectors = vectors_;
        Bytes *const messages = block_messages_ + layer.messages, own[kMost], signs[kMost];
        Magnitudes after[kMost];
        for (int v = 0; v < vectors; ++v) {
            signs[v] = own[v] = kOwnColumn ? narrow(Wide::at(channel_ + layer.own * z_ + v * kByteLanes)) : Bytes{};
            messages[v] = Bytes(kOwnColumn ? abs(own[v]) : Magnitudes{} + kCertain);
        }
        int e = 0, sureness = 0;
        for (; e + 2 <= layer.degree; e += 2) gather<2>(layer.edges + e, messages + e * vectors, signs);
        if (e < layer.degree) gather<1>(layer.edges + e, messages + e * vectors, signs);
        for (int v = 0; v < vectors; ++v) sureness += sum(Magnitudes(messages[layer.degree * vectors + v] & lanes(v)));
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
        for (int e = 0; e < kEdges; ++e) {
            from[e] = reader(edges[e]), to[e] = spares_[e];
            spares_[e] = std::exchange(columns_[edges[e].column], {to[e], edges[e].shift}).beliefs;
        }
        for (long v = 0, vectors = vectors_; v < vectors; ++v) {
            Magnitudes before = Magnitudes(slots[v]);
            Bytes sign = signs[v];
            for (int e = 0; e < kEdges; ++e) {
                Bytes& slot = slots[(e + 1) * vectors + v];
                const Wide belief = from[e].next() - widen(slot);
                belief.put(to[e] + v * kByteLanes);
                sign ^= narrow(belief);
                slot = Bytes(before = box_plus(before, abs(narrow(belief))));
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
                const Bytes message = with_sign(kEndsRow ? before : box_plus(before, after), sign ^ input);
                slots[(e + 1) * vectors + v] = message;
                after = kEndsRow ? abs(input) : box_plus(after, abs(input));
                (belief + widen(message)).put(to[e] + v * kByteLanes);
            }
            afters[v] = after;
        }
        for (int e = 0; e < kEdges; ++e) Wide::at(to[e]).put(to[e] + z_);
    }

    int z_, vectors_, core_, messages_ = 0;
    Bytes last_lanes_;
    std::vector<Layer> layers_;
    std::vector<int> order_;
    std::vector<Wide> beliefs_;
    std::array<Column, kMaxCoreColumns> columns_{};
    std::array<std::int16_t*, 2> spares_{};
    const std::int16_t* channel_ = nullptr;
    Bytes* block_messages_ = nullptr;
};

}  // namespace otfsnoma::coding
