// Solves (T + E)·x = y in double precision, with a system in each lane. T is Hermitian Toeplitz, and E diagonal.
//
// Schur's algorithm factors T in O(n²). E is mostly zeros, and with S the rows where it is not, Woodbury's identity is
//
//     x = T⁻¹·(y − z),    (E_S⁻¹ + (T⁻¹)_SS)·z_S = (T⁻¹·y)_S.
//
// The entries of T⁻¹ follow from its first column u, by the formula of Gohberg and Semencul.
#pragma once

#include <memory>

#include "core/simd.h"

namespace otfsnoma::link {

constexpr int kDoubleLanes = kLanes / 2;
using Doubles = double __attribute__((vector_size(8 * kDoubleLanes)));

struct alignas(2 * sizeof(Doubles)) ComplexDoubles {
    Doubles re, im;

    ComplexDoubles operator*(Doubles s) const { return {re * s, im * s}; }
    ComplexDoubles conj() const { return {re, -im}; }
    ComplexDoubles less(ComplexDoubles a, ComplexDoubles b) const {
        return {re - a.re * b.re + a.im * b.im, im - a.re * b.im - a.im * b.re};
    }
};

class ToeplitzSolver {
public:
    using Values = std::vector<ComplexDoubles>;

    explicit ToeplitzSolver(int size) : size_(size), whole_(size) {}

    // `lags` is T's first column, which is overwritten, and `extra` is E. Writes x, and takes z from y.
    void solve(Values& lags, const std::vector<float>& extra, Values& y, Values& x) {
        factor_toeplitz(lags.data());
        std::vector<int> rows;
        for (int p = 0; p < size_; ++p)
            if (extra[p] > 0) rows.push_back(p);
        const Values z = rows.empty() ? Values{} : excess(rows, extra, y);
        for (size_t k = 0; k < rows.size(); ++k) y[rows[k]].re -= z[k].re, y[rows[k]].im -= z[k].im;
        whole_.solve((x = y).data());
    }

private:
    // Rounding in T⁻¹ must not outweigh E⁻¹, which therefore has at least this share of T⁻¹'s first entry.
    static constexpr double kLeastShare = 1e-7;

    // L·D·Lᴴ. Column j is that of L times the pivot, which is its entry j.
    struct Factor {
        explicit Factor(int size) : size(size), columns(new ComplexDoubles[size * size]), reciprocals(size) {}

        ComplexDoubles* column(int j) const { return &columns[j * size]; }

        // From the matrix's lower triangle in the columns.
        void factor() {
            for (int j = 0; j < size; ++j) {
                ComplexDoubles* now = column(j);
                for (int k = 0; k < j; ++k) {
                    const ComplexDoubles *earlier = column(k), weight = earlier[j].conj() * reciprocals[k];
                    for (int i = j; i < size; ++i) now[i] = now[i].less(earlier[i], weight);
                }
                reciprocals[j] = 1.0 / now[j].re;
            }
        }

        void solve(ComplexDoubles* x) const {
            for (int j = 0; j < size; ++j) {
                const ComplexDoubles known = x[j] * reciprocals[j];
                for (int i = j + 1; i < size; ++i) x[i] = x[i].less(column(j)[i], known);
            }
            for (int j = size - 1; j >= 0; --j) {
                ComplexDoubles total = x[j];
                for (int i = size - 1; i > j; --i) {
                    const ComplexDoubles a = column(j)[i], b = x[i];
                    total = {total.re - (a.re * b.re + a.im * b.im), total.im - (a.re * b.im - a.im * b.re)};
                }
                x[j] = total * reciprocals[j];
            }
        }

        int size;
        std::unique_ptr<ComplexDoubles[]> columns;  // not a vector, which would first be zeroed
        std::vector<Doubles> reciprocals;
    };

    void factor_toeplitz(ComplexDoubles* other) {
        std::copy_n(other, size_, whole_.column(0));
        whole_.reciprocals[0] = 1.0 / other->re;
        for (int j = 1; j < size_; ++j) {
            const ComplexDoubles *before = whole_.column(j - 1), reflection = other[j] * whole_.reciprocals[j - 1];
            ComplexDoubles* now = whole_.column(j);
            for (int i = j; i < size_; ++i) {
                const ComplexDoubles shifted = before[i - 1], v = other[i];
                now[i] = shifted.less(reflection.conj(), v);
                other[i] = v.less(reflection, shifted);
            }
            whole_.reciprocals[j] = 1.0 / now[j].re;
        }
    }

    // z in these rows.
    Values excess(const std::vector<int>& rows, const std::vector<float>& extra, Values y) const {
        const int count = int(rows.size());
        Values u(size_ + 1), diagonals(size_), z(count);
        u[0].re += 1.0;
        whole_.solve(u.data()), whole_.solve(y.data());
        // diagonals[d] is T⁻¹[j + d][j], for one j after another.
        const Doubles scale = 1.0 / u[0].re;
        Factor small(count);
        for (int j = 0, k = 0; k < count; ++j) {
            const ComplexDoubles ahead = u[j].conj() * -scale, behind = u[size_ - j] * scale;
            for (int i = j; i <= rows.back(); ++i)
                diagonals[i - j] = diagonals[i - j].less(u[i], ahead).less(u[size_ - i].conj(), behind);
            if (j < rows[k]) continue;
            for (int m = k; m < count; ++m) small.column(k)[m] = diagonals[rows[m] - j];
            small.column(k)[k].re += 1.0 / extra[j] + kLeastShare * u[0].re;
            z[k++] = y[j];
        }
        small.factor(), small.solve(z.data());
        return z;
    }

    int size_;
    Factor whole_;
};

}  // namespace otfsnoma::link
