// What both LDPC decoders keep of one code block: its checks in the order that they are visited, and its bits' beliefs.
//
// A number here is log P(0)/P(1) in whole steps. A bit's belief is its channel value plus all messages to it.
#pragma once

#include <array>
#include <limits>
#include <tuple>
#include <utility>

#include "coding/ldpc.h"

namespace otfsnoma::coding {

// One row of the base graph. The messages to its own column come first, and then the others, edge by edge.
struct Layer {
    int degree = 0, own = 0, messages = 0;
    Edge edges[kMaxDegree];
};

// `Beliefs` is Wide or Saturating. Messages have 8 bits, and are the caller's.
template <class Beliefs>
class LdpcBeliefs {
public:
    using Number = typename Beliefs::Number;

    explicit LdpcBeliefs(const LdpcCode& code)
        : z_(code.lifting_size()),
          vectors_(byte_vectors_for(z_)),
          core_(code.core_columns()),
          beliefs_((core_ + 2) * (vectors_ + 1)) {
        Number used[kMostVectors * kByteLanes] = {};
        std::fill_n(used, z_, -1);
        for (int v = 0; v < vectors_; ++v) lanes_[v] = narrow(Beliefs::at(used + v * kByteLanes));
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
    // columns. These arrays, and those of `leave`, have kByteLanes to spare at the end. A new block has no `extrinsic`.
    void enter(const Number* channel, const Number* extrinsic, Bytes* messages) {
        channel_ = channel, block_messages_ = messages;
        if (!extrinsic) std::fill_n(messages, messages_, Bytes{});
        const auto room = [&](int c) { return reinterpret_cast<Number*>(&beliefs_[c * (vectors_ + 1)]); };
        spares_ = {room(core_), room(core_ + 1)};
        for (int c = 0; c < core_; ++c) {
            Number* now = room(c);
            columns_[c] = {now, 0};
            for (int i = 0; i < z_; i += kByteLanes)
                (Beliefs::at(channel + c * z_ + i) + (extrinsic ? Beliefs::at(extrinsic + c * z_ + i) : Beliefs{}))
                    .put(now + i);
            repeat_start(now);
        }
    }

    // Writes the sum of the messages to each bit of the word.
    void leave(Number* extrinsic) const {
        for (int c = 0; c < core_; ++c) {
            Reader belief = reader({c, 0});
            for (int i = c * z_; i < (c + 1) * z_; i += kByteLanes)
                (belief.next() - Beliefs::at(channel_ + i)).put(extrinsic + i);
        }
        for (std::size_t row = kCoreRows; row < layers_.size(); ++row) {
            const Layer& layer = layers_[row];
            for (int v = 0; v < vectors_; ++v)
                Beliefs::of(block_messages_[layer.messages + v]).put(extrinsic + layer.own * z_ + v * kByteLanes);
        }
    }

    // Counts the checks of the first `rows` that the decisions fail, until there are `enough`. A core bit without any
    // belief fails its core checks, or silence would pass for the word of zeros.
    int unsatisfied(int rows, int enough = std::numeric_limits<int>::max()) const {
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
                    const Bytes own = narrow(own_channel(layer, v) + Beliefs::of(message));
                    failed = ((signs ^ own) < 0) & (own != 0);
                }
                count += sum(Magnitudes(failed & lanes_[v] & 1));
                if (count >= enough) return count;
            }
        }
        return count;
    }

protected:
    static constexpr int kMostVectors = byte_vectors_for(kMaxLifting);

    // A column's beliefs stay rotated as the last layer wrote them, and are followed by a copy of their first vector.
    // A layer reads them in its own rotation and writes them to a spare column, so no write wraps around. The old one
    // is the next spare, which keeps all of them in the first cache.
    struct Column {
        Number* beliefs;
        int rotation;
    };

    struct Reader {
        const Number *at, *end;
        long z;

        Beliefs next() {
            const Beliefs v = Beliefs::at(at);
            at += kByteLanes;
            at = at < end ? at : at - z;
            return v;
        }
    };

    Reader reader(Edge edge) const {
        const auto [beliefs, rotation] = columns_[edge.column];
        return {beliefs + edge.shift - rotation + (edge.shift < rotation ? z_ : 0), beliefs + z_, z_};
    }

    // Hands the edge's column the spare number `spare`, to which the caller writes all that it reads.
    std::pair<Reader, Number*> move(Edge edge, int spare) {
        const std::pair both{reader(edge), spares_[spare]};
        spares_[spare] = std::exchange(columns_[edge.column], {both.second, edge.shift}).beliefs;
        return both;
    }

    void repeat_start(Number* column) const { Beliefs::at(column).put(column + z_); }
    Beliefs own_channel(const Layer& layer, int v) const {
        return Beliefs::at(channel_ + layer.own * z_ + v * kByteLanes);
    }

    int z_, vectors_, core_, messages_ = 0;
    Bytes lanes_[kMostVectors];  // masks of those in use
    std::vector<Layer> layers_;
    std::vector<int> order_;
    std::vector<Beliefs> beliefs_;
    std::array<Column, kMaxCoreColumns> columns_{};
    std::array<Number*, 2> spares_{};
    const Number* channel_ = nullptr;
    Bytes* block_messages_ = nullptr;
};

}  // namespace otfsnoma::coding
