// An FFT of any length whose elements are SIMD vectors, so that every lane is a transform of its own.
// Libraries vectorise within one transform and want interleaved data; here no shuffle is needed at all.
#pragma once

#include <memory>

#include "core/simd.h"

namespace otfsnoma {

// Unnormalised. Element k of transform b is at [k·batch + b]. The output may not be the input.
class Fft {
public:
    Fft(int length, int batch) : length_(length), batch_(batch) {
        int rest = length;
        for (; rest % 8 == 0 && rest != 16; rest /= 8) radices_.push_back(8);
        for (; rest % 4 == 0; rest /= 4) radices_.push_back(4);
        for (int radix = 2; radix <= kLargestRadix; ++radix)
            for (; rest % radix == 0; rest /= radix) radices_.push_back(radix);
        if (rest > 1) {
            plan_convolution();
            return;
        }
        const std::complex<double> step = std::polar(1.0, -2 * kPi / length);
        roots_.reserve(length);
        for (std::complex<double> root = 1; int(roots_.size()) < length; root *= step) roots_.push_back(Complex(root));
        scratch_.resize(length * batch);
    }

    void forward(const CVec* in, CVec* out) { run<false>(in, out); }
    void inverse(const CVec* in, CVec* out) { run<true>(in, out); }

private:
    static constexpr int kLargestRadix = 31;

    // Exchanging real and imaginary parts before and after a transform inverts it.
    template <bool kInverse>
    static CVec flip(CVec z) {
        return kInverse ? CVec{z.im, z.re} : z;
    }

    template <bool kInverse>
    void run(const CVec* in, CVec* out) {
        if (padded_) return convolve<kInverse>(in, out);
        if (length_ == 64 && batch_ == 1) {  // the packet receiver's usual size, which constant strides make faster
            pass<kInverse, 8>(in, scratch_.data(), 1, 1, 8);
            return pass<kInverse, 8>(scratch_.data(), out, 8, 8, 1);
        }
        if (radices_.empty()) std::copy_n(in, batch_, out);
        int done = 1;
        for (size_t i = 0; i < radices_.size(); done *= radices_[i++]) {
            CVec* to = (radices_.size() - i) % 2 ? out : scratch_.data();
            switch (radices_[i]) {
            case 2: stage<kInverse, 2>(in, to, done); break;
            case 4: stage<kInverse, 4>(in, to, done); break;
            case 8: stage<kInverse, 8>(in, to, done); break;
            default: odd_stage<kInverse>(in, to, done, radices_[i]);
            }
            in = to;
        }
    }

    template <bool kInverse, int kRadix>
    void stage(const CVec* in, CVec* out, int done) const {
        pass<kInverse, kRadix>(in, out, done, done * batch_, length_ / done / kRadix);
    }

    // One Stockham pass, which keeps the data in order. `done` is the product of the earlier radices.
    template <bool kInverse, int kRadix>
    [[gnu::always_inline]] void pass(const CVec* __restrict in, CVec* __restrict out, int done, int stride,
                                     int count) const {
        const int apart = stride * count;
        for (int p = 0; p < count; ++p, in += stride, out += kRadix * stride) {
            for (int q = 0; q < stride; ++q) {
                CVec a[kRadix];
                for (int j = 0; j < kRadix; ++j) a[j] = flip<kInverse>(in[q + j * apart]);
                butterfly<kRadix>(a);
                if (p > 0)
                    for (int k = 1; k < kRadix; ++k) a[k] = a[k] * splat(roots_[p * k * done]);
                for (int k = 0; k < kRadix; ++k) out[q + k * stride] = flip<kInverse>(a[k]);
            }
        }
    }

    template <int kRadix>
    [[gnu::always_inline]] static void butterfly(CVec* a) {
        if constexpr (kRadix > 1) {
            constexpr int kHalf = kRadix / 2;
            constexpr float kRootHalf = 0.70710678f;
            CVec even[kHalf], odd[kHalf];
            for (int j = 0; j < kHalf; ++j) even[j] = a[2 * j], odd[j] = a[2 * j + 1];
            butterfly<kHalf>(even);
            butterfly<kHalf>(odd);
            for (int k = 0; k < kHalf; ++k) {
                const int eighths = 8 * k / kRadix;  // of a turn, clockwise
                CVec z = odd[k];
                if (eighths & 1) z = CVec{z.re + z.im, z.im - z.re} * kRootHalf;
                if (eighths & 2) z = CVec{z.im, -z.re};
                a[k] = even[k] + z;
                a[k + kHalf] = even[k] - z;
            }
        }
    }

    template <bool kInverse>
    void odd_stage(const CVec* in, CVec* out, int done, int radix) const {
        const int stride = done * batch_, count = length_ / done / radix, apart = stride * count;
        for (int p = 0; p < count; ++p, in += stride, out += radix * stride) {
            for (int k = 0; k < radix; ++k) {
                const int turn = k * count * done;
                for (int q = 0; q < stride; ++q) {
                    CVec total = flip<kInverse>(in[q]);
                    for (int j = 1, root = turn; j < radix; ++j, root += turn) {
                        if (root >= length_) root -= length_;
                        total = add_product(total, flip<kInverse>(in[q + j * apart]), splat(roots_[root]));
                    }
                    out[q + k * stride] = flip<kInverse>(total * splat(roots_[p * k * done]));
                }
            }
        }
    }

    // Bluestein's method, for lengths with a large prime factor: the DFT as a convolution with a chirp.
    void plan_convolution() {
        int size = 1;
        while (size < 2 * length_) size *= 2;
        padded_ = std::make_unique<Fft>(size, 1);
        scratch_.resize(2 * size);
        chirp_spectrum_.resize(size);
        for (int k = 0; k < length_; ++k) {
            roots_.push_back(Complex(std::polar(1.0, -kPi * k * k / length_)));
            scratch_[k] = scratch_[(size - k) % size] = conj(splat(roots_[k])) * (1.f / float(size));
        }
        padded_->forward(scratch_.data(), chirp_spectrum_.data());
    }

    template <bool kInverse>
    void convolve(const CVec* in, CVec* out) {
        const int size = padded_->length_;
        CVec *time = scratch_.data(), *spectrum = time + size;
        for (int b = 0; b < batch_; ++b) {
            for (int k = 0; k < length_; ++k) time[k] = flip<kInverse>(in[k * batch_ + b]) * splat(roots_[k]);
            std::fill(time + length_, time + size, CVec{});
            padded_->forward(time, spectrum);
            for (int k = 0; k < size; ++k) spectrum[k] = spectrum[k] * chirp_spectrum_[k];
            padded_->inverse(spectrum, time);
            for (int k = 0; k < length_; ++k) out[k * batch_ + b] = flip<kInverse>(time[k] * splat(roots_[k]));
        }
    }

    int length_, batch_;
    std::vector<int> radices_;
    std::vector<Complex> roots_;
    std::vector<CVec> scratch_, chirp_spectrum_;
    std::unique_ptr<Fft> padded_;
};

}  // namespace otfsnoma
