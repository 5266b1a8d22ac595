// The 5G NR LDPC code for given numbers of data bits and coded bits, and its encoder. docs/ldpc.md specifies it.
#pragma once

#include <iterator>
#include <stdexcept>

#include "coding/bytes.h"
#include "coding/ldpc_tables.h"

namespace otfsnoma::coding {

constexpr int kMaxLifting = 384, kMaxColumns = 68, kMaxDegree = 19;
constexpr int kCoreRows = 4, kMaxCoreColumns = 22 + kCoreRows;

// Check i of the edge's row includes bit (i + shift) mod Z of its column.
struct Edge {
    int column, shift;
};

// The rows of base graph 1 or 2 for the lifting size z. The first kCoreRows hold only the core columns: those of the
// data and kCoreRows of parity. Every later row ends in a parity column of its own.
inline std::vector<std::vector<Edge>> lifted_rows(int graph, int z) {
    int seed = z;
    while (seed > 2 && seed % 2 == 0) seed /= 2;
    const int set = std::find(kLiftingSeeds, kLiftingSeeds + 8, seed) - kLiftingSeeds;
    if (set == 8 || z > kMaxLifting || (graph != 1 && graph != 2))
        throw std::invalid_argument("there is no such base graph or lifting size");
    const std::uint8_t* columns = graph == 1 ? kColumns1 : kColumns2;
    const std::uint16_t* shifts = graph == 1 ? kShifts1[set] : kShifts2[set];
    std::vector<std::vector<Edge>> rows;
    for (std::size_t i = 0; i < (graph == 1 ? std::size(kColumns1) : std::size(kColumns2)); ++i) {
        if (i == 0 || columns[i] < columns[i - 1]) rows.emplace_back();
        rows.back().push_back({columns[i], shifts[i] % z});
    }
    return rows;
}

// Never changes, so threads may share it. A block's "word" is all its columns, also the bits that are not sent.
class LdpcCode {
public:
    static constexpr int kMaxCodedBits = 1 << 24;

    struct Span {
        int first, count;
    };

    LdpcCode(int data_bits, int coded_bits) : data_bits_(data_bits), coded_bits_(coded_bits) {
        if (data_bits < 1 || coded_bits <= data_bits || coded_bits > kMaxCodedBits)
            throw std::invalid_argument("an LDPC code needs 0 < data_bits < coded_bits <= 2^24");
        const bool small = data_bits <= 292 || (data_bits <= 3824 && 100LL * data_bits <= 67LL * coded_bits);
        graph_ = small || 4 * data_bits <= coded_bits ? 2 : 1;
        data_columns_ = graph_ == 1 ? 22 : 10;
        blocks_ = (data_bits - 1) / (data_columns_ * kMaxLifting) + 1;
        block_bits_ = (data_bits - 1) / blocks_ + 1;

        const int filled = graph_ == 1 ? 22 : data_bits > 640 ? 10 : data_bits > 560 ? 9 : data_bits > 192 ? 8 : 6;
        for (int z : kLiftingSeeds) {
            while (filled * z < block_bits_) z *= 2;
            z_ = std::min(z_, z);
        }
        rows_ = lifted_rows(graph_, z_);
        const int parity_sent = coded_span(blocks_ - 1).count - data_sent();
        rows_.resize(std::clamp<int>((parity_sent + z_ - 1) / z_, kCoreRows, rows_.size()));
    }

    int data_bits() const { return data_bits_; }
    int coded_bits() const { return coded_bits_; }
    int base_graph() const { return graph_; }
    int lifting_size() const { return z_; }
    int blocks() const { return blocks_; }
    int data_columns() const { return data_columns_; }
    int core_columns() const { return data_columns_ + kCoreRows; }
    int word_bits() const { return (data_columns_ + int(rows_.size())) * z_; }

    // The core rows, and those whose own parity is sent.
    const std::vector<std::vector<Edge>>& rows() const { return rows_; }

    // A block's share of `size` data bits, and of the coded bits.
    Span data_span(int block, int size) const { return share(block, size); }
    Span coded_span(int block) const { return share(block, coded_bits_); }

    bool repeats() const { return coded_span(blocks_ - 1).count > data_sent() + int(rows_.size()) * z_; }

    // Rate matching: calls visit(place in the word, place in the coded bits, count) for each run of sent bits.
    template <class Visit>
    void for_each_run(int block, Visit visit) const {
        const Span runs[2] = {{2 * z_, data_sent()}, {data_columns_ * z_, int(rows_.size()) * z_}};
        auto [at, left] = coded_span(block);
        for (int i = 0; left > 0; i ^= 1) {
            const int count = std::min(left, runs[i].count);
            visit(runs[i].first, at, count);
            at += count, left -= count;
        }
    }

    void check_size(int size) const {
        if (size < 0 || size > data_bits_) throw std::invalid_argument("size must be from 0 to data_bits");
    }

    // From `size` bits, packed with the highest bit first, to coded_bits() bytes that are 0 or 1.
    void encode(const std::uint8_t* packed, int size, std::uint8_t* coded) const {
        check_size(size);
        std::uint8_t bits[kMaxCoreColumns * kMaxLifting];
        for (int block = 0; block < blocks_; ++block) {
            const Span data = data_span(block, size);
            unpack_bits(packed, data.first, data.count, bits);
            encode_block(block, bits, data.count, coded);
        }
    }

    // Writes one block's part of `coded`, from its `count` data bits at one byte each.
    void encode_block(int block, const std::uint8_t* bits, int count, std::uint8_t* coded) const {
        std::uint8_t word[kMaxColumns * kMaxLifting + kByteLanes];
        std::copy_n(bits, count, word);
        std::fill(word + count, word + core_columns() * z_ + kByteLanes, 0);
        add_parity(word);
        for_each_run(block, [&](int place, int at, int run) { std::copy_n(word + place, run, coded + at); });
    }

private:
    // The first two columns and the filler bits are not sent.
    int data_sent() const { return std::max(block_bits_ - 2 * z_, 0); }

    // Equal shares, of which the last ones take a bit more.
    Span share(int block, int total) const {
        const int each = total / blocks_, shorter = blocks_ - total % blocks_;
        return {block * each + std::max(block - shorter, 0), each + (block >= shorter)};
    }

    void add_parity(std::uint8_t* word) const {
        const int z = z_, first = data_columns_;
        // Each core column twice over, so that any rotation of it lies in one piece.
        std::uint8_t twice[kMaxCoreColumns][2 * kMaxLifting + kByteLanes];
        const auto keep = [&](int column, const std::uint8_t* bits) {
            for (int copy : {0, z})
                for (int i = 0; i < z; i += kByteLanes) store(twice[column] + copy + i, load<Bytes>(bits + i));
            store(twice[column] + 2 * z, Bytes{});
        };
        const auto add_up = [&](const Edge* edges, int count, std::uint8_t* to) {
            const std::uint8_t* from[kCoreRows * kMaxDegree];
            for (int e = 0; e < count; ++e) from[e] = twice[edges[e].column] + edges[e].shift;
            for (int i = 0; i < z; i += kByteLanes) {
                Bytes total{};
                for (int e = 0; e < count; ++e) total ^= load<Bytes>(from[e] + i);
                store(to + i, total);
            }
        };
        for (int column = 0; column < first; ++column) keep(column, word + column * z);

        // In the sum of the core rows all parity cancels but one rotation of its first column, as two of that
        // column's three shifts are equal.
        Edge edges[kCoreRows * kMaxDegree];
        int count = 0, shift = 0;
        for (int row = 0; row < kCoreRows; ++row) {
            for (const Edge& edge : rows_[row]) {
                if (edge.column < first) edges[count++] = edge;
                if (edge.column == first) shift ^= edge.shift;
            }
        }
        for (int e = 0; e < count; ++e) edges[e].shift += (edges[e].shift < shift ? z : 0) - shift;
        add_up(edges, count, word + first * z);
        keep(first, word + first * z);

        // Every row but the last of the core then gives the column that it ends in.
        for (int row = 0; row < int(rows_.size()); ++row) {
            if (row == kCoreRows - 1) continue;
            const int column = rows_[row].back().column;
            add_up(rows_[row].data(), rows_[row].size() - 1, word + column * z);
            if (row < kCoreRows) keep(column, word + column * z);
        }
    }

    int data_bits_, coded_bits_, graph_, data_columns_, blocks_, block_bits_, z_ = kMaxLifting;
    std::vector<std::vector<Edge>> rows_;
};

}  // namespace otfsnoma::coding
