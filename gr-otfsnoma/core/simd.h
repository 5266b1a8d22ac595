// Short vectors of floats, through the GCC and Clang vector extensions.
// The same source gives AVX2, SSE2 or NEON code, as the compiler flags allow.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstring>
#include <vector>

#ifdef __SSE2__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace otfsnoma {

#ifdef __AVX2__
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif

using Complex = std::complex<float>;
using Vec = float __attribute__((vector_size(4 * kLanes)));
using IntVec = std::int32_t __attribute__((vector_size(4 * kLanes)));
using UintVec = std::uint32_t __attribute__((vector_size(4 * kLanes)));

constexpr double kPi = 3.14159265358979323846;
constexpr float kLog2E = 1.44269504f;

constexpr int vectors_for(int count) { return (count + kLanes - 1) / kLanes; }

inline Vec splat(float x) { return x - Vec{}; }

template <class V = Vec>
inline V load(const void* from) {
    V v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

template <class V>
inline void store(void* to, V v) {
    std::memcpy(to, &v, sizeof v);
}

inline Vec to_float(IntVec v) { return __builtin_convertvector(v, Vec); }
inline IntVec to_int(Vec v) { return __builtin_convertvector(v, IntVec); }
inline Vec abs(Vec v) { return Vec(IntVec(v) & 0x7fffffff); }

// v where the mask is set, and zero elsewhere.
inline Vec masked(IntVec mask, Vec v) { return Vec(mask & IntVec(v)); }

// min and max return b if either argument is NaN.
#ifdef __AVX2__
inline Vec min(Vec a, Vec b) { return _mm256_min_ps(a, b); }
inline Vec max(Vec a, Vec b) { return _mm256_max_ps(a, b); }
inline Vec sqrt(Vec v) { return _mm256_sqrt_ps(v); }
inline unsigned lane_bits(IntVec mask) { return _mm256_movemask_ps(Vec(mask)); }
#else
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
#ifdef __aarch64__
inline Vec sqrt(Vec v) { return vsqrtq_f32(v); }
inline unsigned lane_bits(IntVec mask) { return vaddvq_s32(mask & IntVec{1, 2, 4, 8}); }
#else
inline Vec sqrt(Vec v) { return Vec{std::sqrt(v[0]), std::sqrt(v[1]), std::sqrt(v[2]), std::sqrt(v[3])}; }
inline unsigned lane_bits(IntVec mask) { return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8); }
#endif
#endif

inline Vec clamp(Vec v, float low, float high) { return min(max(v, splat(low)), splat(high)); }

inline float sum(Vec v) {
    using Four = float __attribute__((vector_size(16)));
    Four parts[kLanes / 4];
    std::memcpy(parts, &v, sizeof v);
    const Four folded = kLanes == 8 ? parts[0] + parts[kLanes / 4 - 1] : parts[0];
    return (folded[0] + folded[2]) + (folded[1] + folded[3]);
}

// A mask of the first `count` lanes.
inline IntVec first_lanes(int count) {
    IntVec index;
    for (int i = 0; i < kLanes; ++i) index[i] = i;
    return index < count;
}

// e^x for x <= 0, to a relative error of 4e-6.
inline Vec exp_negative(Vec x) {
    const Vec t = max(x, splat(-80.f)) * kLog2E;
    const IntVec whole = to_int(t - 0.5f);
    const Vec f = (t - to_float(whole)) * 0.69314718f;
    const Vec series = 1.f + f * (1.f + f * (0.5f + f * (1.f / 6 + f * (1.f / 24 + f * (1.f / 120)))));
    return Vec(IntVec(series) + whole * (1 << 23));
}

// 2^x for x <= 0, to a relative error of 8e-5, in half the steps of exp_negative.
inline Vec rough_exp2(Vec x) {
    constexpr float kRounder = 3 << 22;  // added to a float, it leaves the nearest whole number in the low bits
    x = max(x, splat(-115.f));
    const Vec shifted = x + kRounder, f = x - (shifted - kRounder);
    const Vec series = 0.99992807f + f * (0.69326099f + f * (0.24261112f + f * 0.05517167f));
    return Vec(UintVec(series) + (UintVec(shifted) << 23));
}

// A positive normal x as 2^exponent times a mantissa from 1/√2 to √2.
inline std::pair<Vec, Vec> exponent_and_mantissa(Vec x) {
    const IntVec exponent = (IntVec(x) - 0x3f3504f3) >> 23;
    return {to_float(exponent), Vec(IntVec(x) - exponent * (1 << 23))};
}

// ln x for positive normal x, to an error of 1e-7.
inline Vec log(Vec x) {
    const auto [exponent, mantissa] = exponent_and_mantissa(x);
    const Vec z = (mantissa - 1.f) / (mantissa + 1.f), z2 = z * z;
    return exponent * 0.69314718f + z * (2.f + z2 * (2.f / 3 + z2 * (2.f / 5 + z2 * (2.f / 7))));
}

// The same to 1e-4, with no division.
inline Vec rough_log(Vec x) {
    const auto [exponent, mantissa] = exponent_and_mantissa(x);
    const Vec f = mantissa - 1.f;
    return exponent * 0.69314718f + f * (0.999354f + f * (-0.502464f + f * (0.358690f + f * -0.228473f)));
}

// out[0] and out[1] together become a[0], b[0], a[1], b[1], …
inline void interleave(Vec a, Vec b, Vec* out) {
#ifdef __AVX2__
    const Vec low = _mm256_unpacklo_ps(a, b), high = _mm256_unpackhi_ps(a, b);
    out[0] = _mm256_permute2f128_ps(low, high, 0x20);
    out[1] = _mm256_permute2f128_ps(low, high, 0x31);
#elif defined(__aarch64__)
    out[0] = vzip1q_f32(a, b);
    out[1] = vzip2q_f32(a, b);
#else
    out[0] = Vec{a[0], b[0], a[1], b[1]};
    out[1] = Vec{a[2], b[2], a[3], b[3]};
#endif
}

// Transposes a square of kLanes vectors in place.
inline void transpose(Vec* v) {
#ifdef __AVX2__
    Vec a[8], b[8];
    for (int i = 0; i < 8; i += 2) {
        a[i] = _mm256_unpacklo_ps(v[i], v[i + 1]);
        a[i + 1] = _mm256_unpackhi_ps(v[i], v[i + 1]);
    }
    for (int i = 0; i < 8; i += 4) {
        for (int j = 0; j < 2; ++j) {
            b[i + 2 * j] = _mm256_shuffle_ps(a[i + j], a[i + j + 2], 0x44);
            b[i + 2 * j + 1] = _mm256_shuffle_ps(a[i + j], a[i + j + 2], 0xee);
        }
    }
    for (int i = 0; i < 4; ++i) {
        v[i] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x20);
        v[i + 4] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x31);
    }
#elif defined(__aarch64__)
    Vec even[2], odd[2];
    interleave(v[0], v[2], even), interleave(v[1], v[3], odd);
    interleave(even[0], odd[0], v), interleave(even[1], odd[1], v + 2);
#else
    const Vec a = v[0], b = v[1], c = v[2], d = v[3];
    for (int i = 0; i < 4; ++i) v[i] = Vec{a[i], b[i], c[i], d[i]};
#endif
}

// a·b, without the standard product's slow care for infinities.
inline Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// kLanes complex numbers, with real and imaginary parts apart. They lie in one cache line.
struct alignas(2 * sizeof(Vec)) CVec {
    Vec re, im;
};

inline CVec operator+(CVec a, CVec b) { return {a.re + b.re, a.im + b.im}; }
inline CVec operator-(CVec a, CVec b) { return {a.re - b.re, a.im - b.im}; }
inline CVec operator*(CVec a, Vec s) { return {a.re * s, a.im * s}; }
inline CVec operator*(CVec a, float s) { return {a.re * s, a.im * s}; }
inline CVec operator*(CVec a, CVec b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
inline CVec conj(CVec a) { return {a.re, -a.im}; }
inline CVec splat(Complex z) { return {splat(z.real()), splat(z.imag())}; }
inline Vec norm(CVec a) { return a.re * a.re + a.im * a.im; }

// z in registers. GCC would otherwise load it anew for each use, and loads are scarcer than multiplications.
inline CVec held(CVec z) {
#ifdef __AVX2__
    asm("" : "+x"(z.re), "+x"(z.im));
#endif
    return z;
}

// Re(conj(a)·b).
inline Vec dot(CVec a, CVec b) { return a.re * b.re + a.im * b.im; }

// c ± a·b and c ± conj(a)·b, each written as four fused multiply-adds.
inline CVec add_product(CVec c, CVec a, CVec b) {
    return {c.re + a.re * b.re - a.im * b.im, c.im + a.re * b.im + a.im * b.re};
}
inline CVec add_conj_product(CVec c, CVec a, CVec b) {
    return {c.re + a.re * b.re + a.im * b.im, c.im + a.re * b.im - a.im * b.re};
}
inline CVec sub_product(CVec c, CVec a, CVec b) {
    return {c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}
inline CVec sub_conj_product(CVec c, CVec a, CVec b) {
    return {c.re - a.re * b.re - a.im * b.im, c.im - a.re * b.im + a.im * b.re};
}

// Treats denormal numbers as zero while it lives, as they are many times slower on x86. ARM does the same, to
// give the same results.
class FlushDenormals {
#ifdef __SSE2__
public:
    FlushDenormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved_); }

private:
    unsigned saved_;
#elif defined(__aarch64__)
public:
    FlushDenormals() {
        asm volatile("mrs %0, fpcr" : "=r"(saved_));
        set(saved_ | 1 << 24);
    }
    ~FlushDenormals() { set(saved_); }

private:
    static void set(std::uint64_t control) { asm volatile("msr fpcr, %0" : : "r"(control) : "memory"); }

    std::uint64_t saved_;
#endif
};

}  // namespace otfsnoma
