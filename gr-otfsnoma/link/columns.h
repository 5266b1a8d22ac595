// Between a frame's blocks and its delay-Doppler grid, which is the DFT across the blocks.
#pragma once

#include "core/fft.h"
#include "link/signal.h"

namespace otfsnoma::link {

// Of [rows][width] values. The rows of `in` and `out` lie so many values apart.
struct ColumnTransform {
    int rows;
    long width;
    bool inverse;
    float scale;

    // Adds `plus`, unless that is null.
    void run(const Complex* in, long in_apart, const Complex* plus, Complex* out, long out_apart) const {
        Fft fft(rows, 1);
        std::vector<CVec> before(rows * kBatch), after(rows * kBatch);
        Complex part[kColumns] = {};
        for (long next = 0; next < width; next += kColumns) {
            // The last columns overlap those before, so only a narrower grid needs padding.
            const long first = std::max(0L, std::min(next, width - kColumns)), count = std::min<long>(kColumns, width);
            const auto padded = [&](const Complex* row) -> const Complex* {
                return count < kColumns ? std::copy_n(row, count, part) - count : row;
            };
            for (int n = 0; n < rows; ++n) {
                const Complex* from = padded(in + n * in_apart + first);
                for (int v = 0; v < kBatch; ++v) before[v * rows + n] = load_apart(from + v * kLanes);
            }
            for (int at = 0; at < kBatch * rows; at += rows)
                inverse ? fft.inverse(&before[at], &after[at]) : fft.forward(&before[at], &after[at]);
            for (int k = 0; k < rows; ++k) {
                Complex *row = out + k * out_apart + first, *to = count < kColumns ? part : row;
                const Complex* added = plus ? padded(plus + k * width + first) : nullptr;
                for (int v = 0; v < kBatch; ++v) {
                    const CVec value = after[v * rows + k] * scale;
                    store_together(to + v * kLanes, added ? value + load_apart(added + v * kLanes) : value);
                }
                if (to == part) std::copy_n(part, count, row);
            }
        }
    }

    static constexpr int kBatch = 2, kColumns = kBatch * kLanes;
};

}  // namespace otfsnoma::link
