// Runs of complex samples: stored for SIMD, and shifted in frequency.
#pragma once

#include "core/simd.h"

namespace otfsnoma::link {

// Samples with their real and imaginary parts apart, and with zeros before and after them.
class Signal {
public:
    explicit Signal(int size) : re_(size + 2 * kMargin), im_(re_.size()) {}

    Signal(const Complex* values, int size) : Signal(size) {
        for (int n = 0; n < size; ++n) set(n, values[n]);
    }

    // The kLanes samples from n on.
    CVec at(int n) const { return {load(&re_[kMargin + n]), load(&im_[kMargin + n])}; }
    void put(int n, CVec z) { store(&re_[kMargin + n], z.re), store(&im_[kMargin + n], z.im); }

    Complex operator[](int n) const { return {re_[kMargin + n], im_[kMargin + n]}; }
    void set(int n, Complex z) { re_[kMargin + n] = z.real(), im_[kMargin + n] = z.imag(); }

private:
    static constexpr int kMargin = 256;

    std::vector<float> re_, im_;
};

// Between kLanes complex numbers in memory and their two parts.
inline CVec load_apart(const Complex* from) {
#ifdef __AVX2__
    const float* parts = reinterpret_cast<const float*>(from);
    const Vec a = _mm256_loadu2_m128(parts + 8, parts), b = _mm256_loadu2_m128(parts + 12, parts + 4);
    return {_mm256_shuffle_ps(a, b, 0x88), _mm256_shuffle_ps(a, b, 0xdd)};
#else
    CVec z;
    for (int lane = 0; lane < kLanes; ++lane) z.re[lane] = from[lane].real(), z.im[lane] = from[lane].imag();
    return z;
#endif
}

inline void store_together(Complex* to, CVec z) {
    Vec pairs[2];
    interleave(z.re, z.im, pairs);
    store(to, pairs[0]), store(to + kLanes / 2, pairs[1]);
}

inline Complex sum(CVec z) { return {otfsnoma::sum(z.re), otfsnoma::sum(z.im)}; }
using otfsnoma::sum;

inline Complex phasor(double turns) { return Complex(std::polar(1.0, 2 * kPi * turns)); }

// Calls visit(n, exp(2πi·frequency·n)) for n below `count`. The tone is a product of two short tables.
template <class Visit>
[[gnu::always_inline]] inline void for_each_phase(double frequency, int count, Visit visit) {
    constexpr int kFine = 128;
    const std::complex<double> step = std::polar(1.0, 2 * kPi * frequency);
    std::complex<double> leap = 1, coarse = 1;
    float re[kFine], im[kFine];
    for (int n = 0; n < kFine; ++n, leap *= step) re[n] = float(leap.real()), im[n] = float(leap.imag());
    for (int first = 0; first < count; first += kFine, coarse *= leap) {
        const Complex start(coarse);
        const int run = std::min(kFine, count - first);
#ifndef __clang__
#pragma GCC ivdep
#endif
        for (int n = 0; n < run; ++n) visit(first + n, times(start, {re[n], im[n]}));
    }
}

}  // namespace otfsnoma::link
