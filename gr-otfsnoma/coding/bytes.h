// Short vectors of 8- and 16-bit integers, and bits packed into bytes. Every instruction set gives the same numbers.
#pragma once

#include "core/simd.h"

namespace otfsnoma {

constexpr int kByteLanes = 4 * kLanes;

using Bytes = std::int8_t __attribute__((vector_size(kByteLanes)));
using Magnitudes = std::uint8_t __attribute__((vector_size(kByteLanes)));
using Shorts = std::int16_t __attribute__((vector_size(kByteLanes)));

// kByteLanes numbers of 16 bits. Sums wrap around.
struct alignas(2 * kByteLanes) Wide {
    using Half = std::uint16_t __attribute__((vector_size(kByteLanes)));
    using Number = std::int16_t;
    Half low, high;

    static Wide of(Bytes v);
    static Wide at(const std::int16_t* from) { return {load<Half>(from), load<Half>(from + kByteLanes / 2)}; }
    void put(std::int16_t* to) const { store(to, low), store(to + kByteLanes / 2, high); }
};

inline Wide operator+(Wide a, Wide b) { return {a.low + b.low, a.high + b.high}; }
inline Wide operator-(Wide a, Wide b) { return {a.low - b.low, a.high - b.high}; }

// kByteLanes numbers of 8 bits. Sums stay within −128 and 127.
struct Saturating {
    using Number = std::int8_t;
    Bytes bytes;

    static Saturating of(Bytes v) { return {v}; }
    static Saturating at(const std::int8_t* from) { return {load<Bytes>(from)}; }
    void put(std::int8_t* to) const { store(to, bytes); }
};

inline Bytes narrow(Saturating v) { return v.bytes; }

constexpr int byte_vectors_for(int count) { return (count + kByteLanes - 1) / kByteLanes; }

inline Magnitudes min(Magnitudes a, Magnitudes b) { return a < b ? a : b; }
inline Magnitudes max(Magnitudes a, Magnitudes b) { return a > b ? a : b; }

// narrow saturates, and may reorder the lanes; widen puts them back. sum adds up all lanes.
// with_sign gives each magnitude the sign of its lane in `sign`, where zero counts as positive. 128 becomes −128.
#ifdef __AVX2__
inline Bytes narrow(Wide v) { return Bytes(_mm256_packs_epi16(__m256i(v.low), __m256i(v.high))); }
inline Wide widen(Bytes v) {
    const __m256i low = __m256i(v), high = __m256i(v < 0);
    return {Wide::Half(_mm256_unpacklo_epi8(low, high)), Wide::Half(_mm256_unpackhi_epi8(low, high))};
}
inline Saturating operator+(Saturating a, Saturating b) {
    return {Bytes(_mm256_adds_epi8(__m256i(a.bytes), __m256i(b.bytes)))};
}
inline Saturating operator-(Saturating a, Saturating b) {
    return {Bytes(_mm256_subs_epi8(__m256i(a.bytes), __m256i(b.bytes)))};
}
inline Magnitudes abs(Bytes v) { return Magnitudes(_mm256_abs_epi8(__m256i(v))); }
inline Bytes with_sign(Magnitudes v, Bytes sign) { return Bytes(_mm256_sign_epi8(__m256i(v), __m256i(sign | 1))); }
inline int sum(Magnitudes v) {
    const __m256i parts = _mm256_sad_epu8(__m256i(v), __m256i{});
    const __m128i halves = _mm256_castsi256_si128(parts) + _mm256_extracti128_si256(parts, 1);
    return int(halves[0] + halves[1]);
}
#elif defined(__aarch64__)
inline Bytes narrow(Wide v) { return vqmovn_high_s16(vqmovn_s16(Shorts(v.low)), Shorts(v.high)); }
inline Wide widen(Bytes v) { return {Wide::Half(vmovl_s8(vget_low_s8(v))), Wide::Half(vmovl_high_s8(v))}; }
inline Saturating operator+(Saturating a, Saturating b) { return {vqaddq_s8(a.bytes, b.bytes)}; }
inline Saturating operator-(Saturating a, Saturating b) { return {vqsubq_s8(a.bytes, b.bytes)}; }
inline Magnitudes abs(Bytes v) { return Magnitudes(vabsq_s8(v)); }
inline Bytes with_sign(Magnitudes v, Bytes sign) { return Bytes(sign < 0 ? -v : v); }
inline int sum(Magnitudes v) { return vaddlvq_u8(v); }
#else
inline Bytes narrow(Wide v) {
#ifdef __SSE2__
    return Bytes(_mm_packs_epi16(__m128i(v.low), __m128i(v.high)));
#else
    Bytes out;
    for (int i = 0; i < kByteLanes / 2; ++i) {
        out[i] = std::clamp<std::int16_t>(v.low[i], -128, 127);
        out[i + kByteLanes / 2] = std::clamp<std::int16_t>(v.high[i], -128, 127);
    }
    return out;
#endif
}
inline Wide widen(Bytes v) {
    using Whole = std::int16_t __attribute__((vector_size(2 * kByteLanes)));
    const Whole whole = __builtin_convertvector(v, Whole);
    return load<Wide>(&whole);
}
inline Saturating operator+(Saturating a, Saturating b) {
#ifdef __SSE2__
    return {Bytes(_mm_adds_epi8(__m128i(a.bytes), __m128i(b.bytes)))};
#else
    return {narrow(widen(a.bytes) + widen(b.bytes))};
#endif
}
inline Saturating operator-(Saturating a, Saturating b) {
#ifdef __SSE2__
    return {Bytes(_mm_subs_epi8(__m128i(a.bytes), __m128i(b.bytes)))};
#else
    return {narrow(widen(a.bytes) - widen(b.bytes))};
#endif
}
inline Magnitudes abs(Bytes v) { return min(Magnitudes(v), -Magnitudes(v)); }
inline Bytes with_sign(Magnitudes v, Bytes sign) { return Bytes((v ^ Magnitudes(sign < 0)) - Magnitudes(sign < 0)); }
inline int sum(Magnitudes v) {
    int total = 0;
    for (int i = 0; i < kByteLanes; ++i) total += v[i];
    return total;
}
#endif

inline Wide Wide::of(Bytes v) { return widen(v); }

// to[i] = change(from[i]...) for `count` numbers, kLanes at a time, without touching anything beyond them.
template <class To, class Change, class... From>
inline void map_lanes(int count, To* to, Change change, const From*... from) {
    const auto step = [&](int at, int lanes) __attribute__((always_inline)) {
        const auto read = [&](auto* source) __attribute__((always_inline)) {
            using Number = std::decay_t<decltype(*source)>;
            typedef Number Lanes __attribute__((vector_size(kLanes * sizeof(Number))));
            Lanes v{};
            std::memcpy(&v, source + at, lanes * sizeof(Number));
            if constexpr (std::is_integral_v<Number>) {
                IntVec whole{};
                for (int i = 0; i < kLanes; ++i) whole[i] = v[i];
                return to_float(whole);
            } else {
                return v;
            }
        };
        typedef To Lanes __attribute__((vector_size(kLanes * sizeof(To))));
        const Lanes v = __builtin_convertvector(change(read(from)...), Lanes);
        std::memcpy(to + at, &v, lanes * sizeof(To));
    };
    int at = 0;
    for (; at + kLanes <= count; at += kLanes) step(at, kLanes);
    if (at < count) step(at, count - at);
}

// From kByteLanes whole numbers that fit.
inline Bytes as_bytes(const IntVec (&whole)[4]) {
#ifdef __AVX2__
    const auto pair = [&](int i) { return _mm256_packs_epi32(__m256i(whole[i]), __m256i(whole[i + 1])); };
    return Bytes(
        _mm256_permutevar8x32_epi32(_mm256_packs_epi16(pair(0), pair(2)), __m256i(IntVec{0, 4, 1, 5, 2, 6, 3, 7})));
#else
    using Whole = std::int32_t __attribute__((vector_size(4 * kByteLanes)));
    return __builtin_convertvector(load<Whole>(whole), Bytes);
#endif
}

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "bits are packed eight at a time, in 64-bit words");

// Bits `first` to `first + count` of `packed`, highest bit first, as one byte each.
inline void unpack_bits(const std::uint8_t* packed, int first, int count, std::uint8_t* bits) {
    const auto one = [&](int i) { bits[i] = packed[(first + i) / 8] >> (7 - (first + i) % 8) & 1; };
    int i = 0;
    for (; i < count && (first + i) % 8; ++i) one(i);
    for (const std::uint8_t* byte = packed + (first + i) / 8; i + 8 <= count; i += 8)
        store(bits + i, std::uint64_t(*byte++ * 0x8040201008040201u >> 7 & 0x0101010101010101u));
    for (; i < count; ++i) one(i);
}

// The reverse, into bytes that start as zeros.
inline void pack_bits(const std::uint8_t* bits, int first, int count, std::uint8_t* packed) {
    const auto one = [&](int i) { packed[(first + i) / 8] |= bits[i] << (7 - (first + i) % 8); };
    int i = 0;
    for (; i < count && (first + i) % 8; ++i) one(i);
    for (std::uint8_t* byte = packed + (first + i) / 8; i + 8 <= count; i += 8)
        *byte++ = load<std::uint64_t>(bits + i) * 0x8040201008040201u >> 56;
    for (; i < count; ++i) one(i);
}

}  // namespace otfsnoma
