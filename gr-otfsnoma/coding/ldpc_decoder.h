// Decodes the words of an LdpcCode, one at a time, and can go on with a word when its LLRs have improved.
#pragma once

#include <memory>

#include "coding/ldpc_layers.h"
#include "coding/ldpc_quick.h"

namespace otfsnoma::coding {

struct LdpcResult {
    bool valid;         // all parity checks hold
    int iterations;     // of this call, in the block that took most
    float unsatisfied;  // the share of the checks that fail
};

// A workspace for one thread, which its code must outlive. LLRs are log P(1)/P(0). Layers is LdpcLayers or QuickLayers.
template <class Layers>
class LdpcDecoder {
public:
    static constexpr float kSureLlr = 40;  // what extrinsic LLRs reach

    explicit LdpcDecoder(const LdpcCode& code)
        : code_(code),
          layers_(code),
          blocks_(code.blocks()),
          channel_(code.word_bits() + kByteLanes),
          sums_(code.repeats() ? code.word_bits() : 0) {
        start(code.data_bits());
        most_messages_ = layers_.message_vectors();
    }

    const LdpcCode& code() const { return code_; }
    int size() const { return size_; }

    // Begins a new word, which carries `size` data bits.
    void start(int size) {
        code_.check_size(size);
        if (size != size_) {
            const int most = code_.data_span(code_.blocks() - 1, size).count, z = code_.lifting_size();
            layers_.plan(code_, (most + z - 1) / z);
        }
        size_ = size;
        for (int b = 0; b < code_.blocks(); ++b) {
            blocks_[b].fresh = true, blocks_[b].solved = blocks_[b].encoded = false;
            blocks_[b].bits.assign(code_.data_span(b, size).count, 0);
        }
    }

    // Iterates on each block that is not solved yet, from the messages that the last call left, until its parity
    // holds or it stalls. `llr` has coded_bits values, where ±∞ is a known bit and NaN says nothing.
    // With a `least_gain`, a block also stops at the first iteration that makes its checks surer by a smaller share.
    LdpcResult decode(const float* llr, int max_iterations, float least_gain = 0) {
        int iterations = 0;
        long failed = 0;
        for (int b = 0; b < code_.blocks(); ++b) {
            if (blocks_[b].solved) continue;
            read_channel(b, llr);
            failed += solve(blocks_[b], max_iterations, least_gain, iterations);
        }
        return {failed == 0, iterations, float(failed) / (code_.rows().size() * code_.lifting_size() * code_.blocks())};
    }

    // After a call of decode with this `llr`: what the code and all other LLRs say of each bit, or ±kSureLlr if solved.
    void extrinsic(const float* llr, float* out) {
        for (int b = 0; b < code_.blocks(); ++b) {
            if (blocks_[b].fresh) throw std::invalid_argument("the word has not been decoded");
            if (!blocks_[b].solved && code_.repeats()) read_channel(b, llr);
            blocks_[b].solved ? write_sure(b, out) : write_extrinsic(b, llr, out);
        }
    }

    // The decided data, in (size + 7) / 8 bytes with the highest bit first.
    void data(std::uint8_t* packed) const {
        std::fill_n(packed, (size_ + 7) / 8, 0);
        for (int b = 0; b < code_.blocks(); ++b)
            pack_bits(blocks_[b].bits.data(), code_.data_span(b, size_).first, blocks_[b].bits.size(), packed);
    }

    // The code word of the decided data, in coded_bits bytes that are 0 or 1.
    void word(std::uint8_t* coded) {
        for (int b = 0; b < code_.blocks(); ++b) encode(b);
        std::copy(coded_.begin(), coded_.end(), coded);
    }

private:
    using Number = typename Layers::Number;
    static constexpr int kSteps = Layers::kSteps, kKnown = Layers::kKnown;

    struct Block {
        bool fresh, solved, encoded;
        std::unique_ptr<Bytes[]> messages;  // not vectors, which would first be zeroed
        std::unique_ptr<Number[]> extrinsic;
        std::vector<std::uint8_t> bits;
    };

    // An LLR within ±kMaxLlr, or far beyond if it is infinite and the numbers have room for that.
    static Vec bounded(Vec llr) {
        Vec limit = splat(Layers::kMaxLlr);
        if (sizeof(Number) > 1) limit = abs(llr) == INFINITY ? splat(kKnown / kSteps) : limit;
        return masked(llr == llr, min(max(llr, -limit), limit));
    }

    static IntVec quantised(Vec llr) { return kKnown - to_int(llr * float(kSteps) + (kKnown + 0.5f)); }

    void read_channel(int b, const float* llr) {
        Number* channel = channel_.data();
        std::fill(channel_.begin(), channel_.end(), 0);
        if (code_.repeats()) {
            float* sums = sums_.data();
            std::fill(sums_.begin(), sums_.end(), 0.f);
            code_.for_each_run(b, [&](int place, int at, int count) {
                const auto add = [](Vec total, Vec copy) { return total + bounded(copy); };
                map_lanes(count, sums + place, add, sums + place, llr + at);
            });
            const auto convert = [](Vec total) { return quantised(clamp(total, -kKnown / kSteps, kKnown / kSteps)); };
            map_lanes(code_.word_bits(), channel, convert, sums);
        } else {
            code_.for_each_run(b, [&](int place, int at, int count) {
                int done = 0;
                const auto convert = [](Vec v) { return quantised(bounded(v)); };
                for (; sizeof(Number) == 1 && done + kByteLanes <= count; done += kByteLanes) {
                    IntVec whole[4];
                    for (int i = 0; i < 4; ++i) whole[i] = convert(load(llr + at + done + i * kLanes));
                    store(channel + place + done, as_bytes(whole));
                }
                map_lanes(count - done, channel + place + done, convert, llr + at + done);
            });
        }
        std::fill(channel + blocks_[b].bits.size(), channel + code_.data_columns() * code_.lifting_size(), kKnown);
    }

    // Returns the number of failing checks, and raises `most` to the iterations used.
    int solve(Block& block, int max_iterations, float least_gain, int& most) {
        if (block.fresh) {
            if (spare_.messages) exchange(block);
            if (!block.messages) {
                block.messages.reset(new Bytes[most_messages_]);
                block.extrinsic.reset(new Number[channel_.size()]);
            }
        }
        layers_.enter(channel_.data(), block.fresh ? nullptr : block.extrinsic.get(), block.messages.get());
        // The block has stalled when its checks grow no surer for some iterations, or for a third as many while the
        // core checks hold hardly more often than by chance. Short blocks wander, and need more patience.
        const int z = code_.lifting_size(), rows = code_.rows().size(), patience = 3 * (2 + 256 / z);
        int used = 0;
        for (int best = 0, idle = 0; used < max_iterations && idle < patience && !block.solved; ++used) {
            const int sureness = layers_.iterate();
            block.solved = layers_.unsatisfied(rows, 1) == 0;
            if (least_gain > 0 && float(sureness) < float(best) * (1 + least_gain))
                idle = patience;
            else if (sureness > best + best / 128)
                best = sureness, idle = 0;
            else
                idle += 5 * layers_.unsatisfied(kCoreRows) > 2 * kCoreRows * z ? 3 : 1;
        }
        most = std::max(most, used);
        layers_.leave(block.extrinsic.get());

        const Number *channel = channel_.data(), *extrinsic = block.extrinsic.get();
        std::uint8_t* bits = block.bits.data();
        for (int i = 0, count = block.bits.size(); i < count; ++i)
            bits[i] = std::int16_t(channel[i] + extrinsic[i]) < 0;
        block.fresh = block.encoded = false;
        const int failed = block.solved ? 0 : layers_.unsatisfied(rows);
        block.solved = failed == 0;
        if (block.solved) exchange(block);
        return failed;
    }

    // A solved block hands its memory on to the next, which finds it in the cache.
    void exchange(Block& block) { block.messages.swap(spare_.messages), block.extrinsic.swap(spare_.extrinsic); }

    void encode(int b) {
        Block& block = blocks_[b];
        coded_.resize(code_.coded_bits());
        if (!block.encoded) code_.encode_block(b, block.bits.data(), block.bits.size(), coded_.data());
        block.encoded = true;
    }

    void write_sure(int b, float* out) {
        encode(b);
        const auto [first, count] = code_.coded_span(b);
        const std::uint8_t* coded = coded_.data();
        for (int i = first, end = first + count; i < end; ++i) out[i] = coded[i] * (2 * kSureLlr) - kSureLlr;
    }

    void write_extrinsic(int b, const float* llr, float* out) const {
        const Number* extrinsic = blocks_[b].extrinsic.get();
        const auto limited = [](Vec v) { return clamp(v, -kSureLlr, kSureLlr); };
        const float step = -Layers::trust(float(code_.data_bits()) / float(code_.coded_bits())) / kSteps;
        const auto alone = [&](Vec checks) { return limited(checks * step); };
        const auto with_copies = [&](Vec checks, Vec total, Vec own) {
            return limited(checks * step + (total - bounded(own)));
        };
        code_.for_each_run(b, [&](int place, int at, int count) {
            if (code_.repeats())
                map_lanes(count, out + at, with_copies, extrinsic + place, sums_.data() + place, llr + at);
            else
                map_lanes(count, out + at, alone, extrinsic + place);
            if (place < code_.data_columns() * code_.lifting_size()) {
                const int data = std::clamp(int(blocks_[b].bits.size()) - place, 0, count);
                std::fill(out + at + data, out + at + count, -kSureLlr);
            }
        });
    }

    const LdpcCode& code_;
    Layers layers_;
    int size_ = -1, most_messages_ = 0;
    std::vector<Block> blocks_;
    Block spare_{};
    std::vector<Number> channel_;  // of the block that is being decoded
    std::vector<float> sums_;      // its LLRs, summed over the repetitions
    std::vector<std::uint8_t> coded_;
};

}  // namespace otfsnoma::coding
