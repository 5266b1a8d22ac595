// The exact linear MMSE estimate of blocks that lie between known symbols, with one block in each lane.
//
// Known neighbours make HᴴH + λI a plain band. It is built and factored in one sweep over the received symbols:
// each adds its row of H to a window of the symbols that it holds, and the oldest of these is then eliminated.
#pragma once

#include "core/grid.h"
#include "link/channel.h"

namespace otfsnoma::link {

class BlockEqualiser {
public:
    // The first `known` symbols of each block are taken to be as believed.
    BlockEqualiser(const AirFormat& format, const Channel& channel, int known)
        : format_(format),
          channel_(channel),
          band_(channel.last - channel.first),
          size_(format.block - known),
          rows_(size_ + band_ - 1),
          offset_(2 * format.period + known),
          knots_(kKnots * band_),
          received_(rows_),
          believed_(rows_ + band_ - 1),
          weights_(rows_, splat(1)),
          row_(band_),
          pivot_(band_),
          factors_(new CVec[size_ * band_]) {}

    // Writes (HᴴH + λI)⁻¹·Hᴴ(body − H·believed) to out[block][size], and each block's trace of that inverse.
    // `weights`, if given, scale each received symbol and its row of H.
    void run(const Complex* body, const Complex* believed, const float* weights, float damping, Complex* out,
             float* traces) {
        for (int first = 0; first < format_.blocks; first += kLanes) {
            const int lanes = std::min(kLanes, format_.blocks - first), slot = format_.slot;
            const int start = first * slot + offset_, knots_apart = AirFormat::kKnotsPerSlot * format_.period;
            for (int i = 0; i < kKnots; ++i)
                gather_lanes(channel_.knots + first * knots_apart + i * format_.period + channel_.first, knots_apart,
                             lanes, band_, 1, &knots_[i * band_]);
            gather_lanes(body + start + channel_.first, slot, lanes, rows_, 1, received_.data());
            gather_lanes(believed + start - band_ + 1, slot, lanes, long(believed_.size()), 1, believed_.data());
            for (int lane = 0; weights && lane < lanes; ++lane)
                for (int n = 0; n < rows_; ++n) weights_[n][lane] = weights[start + lane * slot + channel_.first + n];
            const Vec trace = eliminate(damping, first);
            substitute();
            std::memcpy(traces + first, &trace, lanes * sizeof(float));
            scatter(lanes, out + first * size_);
        }
    }

private:
    static constexpr int kKnots = 2 * AirFormat::kKnotsPerSlot + 1;

    // Sets row n of H, oldest symbol first, and returns what it leaves of the received symbol.
    CVec load_row(int n) {
        const int time = offset_ + channel_.first + n, length = band_;
        const std::array<float, 4> cubic = cubic_weights(float(time % format_.spacing) / float(format_.spacing));
        const Vec w = weights_[n], w0 = w * cubic[0], w1 = w * cubic[1], w2 = w * cubic[2], w3 = w * cubic[3];
        const CVec* knot = &knots_[time / format_.spacing * length + length - 1];
        CVec explained{};
        for (int a = 0; a < band_; ++a, --knot) {
            row_[a] = knot[0] * w0 + knot[length] * w1 + knot[2 * length] * w2 + knot[3 * length] * w3;
            explained = explained + row_[a] * believed_[n + a];
        }
        return received_[n] * w - explained;
    }

    // Returns the trace, which is the mean of pᴴ·inverse·p over probes p of random signs. One probe is enough: the
    // error is about 1% for a frame, and finding it exactly would double the work.
    Vec eliminate(float damping, int seed) {
        const int band = band_;
        std::vector<CVec> window(band * band), right(band), probe(band);
        const CVec* __restrict row = row_.data();
        CVec* __restrict pivot = pivot_.data();
        UintVec random;
        for (int lane = 0; lane < kLanes; ++lane) random[lane] = 0x9e3779b9u * std::uint32_t(seed + lane + 1);
        Vec trace{};
        for (int n = 0; n < rows_; ++n) {
            const CVec error = load_row(n), oldest = row[0];
            const int symbol = n - band + 1;
            const Vec reciprocal = symbol < 0 ? Vec{} : 1.f / (max(window[0].re + norm(oldest), Vec{}) + damping);
            if (symbol >= 0) random ^= random << 13, random ^= random >> 17, random ^= random << 5;
            const CVec first = add_conj_product(right[0], oldest, error);
            const CVec probed{probe[0].re + Vec((random & 0x80000000u) | 0x3f800000u), probe[0].im};
            trace += norm(probed) * reciprocal;

            CVec* __restrict factors = &factors_[std::max(symbol, 0) * band];
            factors[0] = first * reciprocal;
            for (int a = 1; a < band; ++a) {
                const CVec g = row[a], factor = (pivot[a] = add_conj_product(window[a * band], g, oldest)) * reciprocal;
                factors[a] = factor;
                right[a - 1] = sub_product(add_conj_product(right[a], g, error), factor, first);
                probe[a - 1] = sub_product(probe[a], factor, probed);
                const CVec* __restrict from = &window[a * band];
                CVec* __restrict to = &window[(a - 1) * band];
                for (int b = 1; b <= a; ++b)
                    to[b - 1] = sub_conj_product(add_conj_product(from[b], g, row[b]), pivot[b], factor);
            }
        }
        return trace;
    }

    // Leaves the solution in believed_.
    void substitute() {
        CVec* x = believed_.data();
        std::fill_n(x + size_, band_ - 1, CVec{});
        for (int m = size_ - 1; m >= 0; --m) {
            const CVec* factors = &factors_[m * band_];
            CVec total = factors[0];
            for (int a = band_ - 1; a > 0; --a) total = total - conj(factors[a]) * x[m + a];
            x[m] = total;
        }
    }

    void scatter(int lanes, Complex* out) const {
        constexpr int kStep = kLanes / 2;
        int m = 0;
        for (; m + kStep <= size_; m += kStep) {
            Vec square[kLanes];
            std::memcpy(square, &believed_[m], sizeof square);
            transpose(square);
            for (int lane = 0; lane < lanes; ++lane) store(out + lane * size_ + m, square[lane]);
        }
        for (; m < size_; ++m)
            for (int lane = 0; lane < lanes; ++lane) out[lane * size_ + m] = lane_of(&believed_[m], lane);
    }

    AirFormat format_;
    Channel channel_;
    int band_, size_, rows_, offset_;
    std::vector<CVec> knots_, received_, believed_;
    std::vector<Vec> weights_;
    std::vector<CVec> row_, pivot_;
    std::unique_ptr<CVec[]> factors_;  // not a vector, which would first be zeroed
};

// From blocks to a delay-Doppler grid: transforms the first `width` symbols across the blocks, into out[bin][width].
inline void to_grid(const std::vector<const Complex*>& blocks, int width, float scale, Complex* out) {
    constexpr int kBatch = 2, kColumns = kBatch * kLanes;
    const int bins = int(blocks.size());
    Fft fft(bins, kBatch);
    std::vector<CVec> time(bins * kBatch), doppler(bins * kBatch);
    Complex part[kColumns] = {};
    for (int first = 0; first < width; first += kColumns) {
        const int count = std::min(kColumns, width - first);
        for (int n = 0; n < bins; ++n) {
            const Complex* from = blocks[n] + first;
            if (count < kColumns) std::copy_n(from, count, part), from = part;
            for (int v = 0; v < kBatch; ++v) time[n * kBatch + v] = load_apart(from + v * kLanes);
        }
        fft.forward(time.data(), doppler.data());
        for (int k = 0; k < bins; ++k) {
            Complex *row = out + k * width + first, *to = count < kColumns ? part : row;
            for (int v = 0; v < kBatch; ++v) store_together(to + v * kLanes, doppler[k * kBatch + v] * scale);
            if (to == part) std::copy_n(part, count, row);
        }
    }
}

}  // namespace otfsnoma::link
