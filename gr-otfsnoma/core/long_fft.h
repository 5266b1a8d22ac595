// One long transform whose values run across the lanes, in their natural order. It is made of two of `Fft`.
#pragma once

#include "core/fft.h"

namespace otfsnoma {

// Unnormalised. The length is a multiple of kLanes². The output may be the input.
class LongFft {
public:
    explicit LongFft(int length)
        : rows_(length / kLanes),
          along_(rows_, 1),
          across_(kLanes, rows_ / kLanes),
          twiddles_(rows_),
          a_(rows_),
          b_(rows_) {
        for (int k = 0; k < rows_; ++k) {
            for (int lane = 0; lane < kLanes; ++lane) {
                const std::complex<double> root = std::polar(1.0, -2 * kPi * k * lane / length);
                twiddles_[k].re[lane] = float(root.real()), twiddles_[k].im[lane] = float(root.imag());
            }
        }
    }

    void forward(const CVec* in, CVec* out) {
        along_.forward(in, a_.data());
        turn<false>();
        across_.forward(b_.data(), out);
    }

    void inverse(const CVec* in, CVec* out) {
        along_.inverse(in, a_.data());
        turn<true>();
        across_.inverse(b_.data(), out);
    }

private:
    template <bool kInverse>
    void turn() {
        const int squares = rows_ / kLanes;
        for (int square = 0, k = 0; square < squares; ++square) {
            Vec re[kLanes], im[kLanes];
            for (int i = 0; i < kLanes; ++i, ++k) {
                const CVec z = a_[k] * (kInverse ? conj(twiddles_[k]) : twiddles_[k]);
                re[i] = z.re, im[i] = z.im;
            }
            transpose(re), transpose(im);
            for (int lane = 0; lane < kLanes; ++lane) b_[lane * squares + square] = {re[lane], im[lane]};
        }
    }

    int rows_;
    Fft along_, across_;
    std::vector<CVec> twiddles_, a_, b_;
};

}  // namespace otfsnoma
