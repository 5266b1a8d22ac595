// LSQR (Paige and Saunders, 1982) on A = [H; √λ·I], which gives x = (HᴴH + λI)⁻¹·Hᴴb.
// The preconditioner P⁻¹ enters through the inner product, so it need not be split into factors.
#pragma once

#include "detection/channel_matrix.h"
#include "detection/spill.h"

namespace otfsnoma::detection {

class Lsqr {
public:
    // The scalars of one step, as the paper names them. In `solve_plain` all lanes are equal.
    struct Step {
        Vec alpha, beta_before, beta, mu, tau;
    };

    // Sized for `groups` groups at once.
    Lsqr(const Shape& shape, int groups, int antennas)
        : shape_(shape), v_(groups * shape.stride), p_(v_), w_(v_), u_damped_(v_), u_(antennas * v_.size()) {}

    // Where the caller puts each antenna's b before each solve.
    CVec* right_side(int antenna) { return &u_[antenna * v_.size()]; }

    // Solves one group, each OFDM symbol with scalars of its own, or all chained blocks as one system, until the
    // squared distance to the exact solution, as the preconditioner judges it, is `tolerance`. `root_damping` holds
    // √λ for each row.
    template <class Preconditioner>
    void solve(const ChannelMatrix& channel, int group, Preconditioner& preconditioner, const float* root_damping,
               int max_steps, float tolerance, CVec* x) {
        const auto precondition = [&] { preconditioner.solve(p_.data(), v_.data()); };
        const auto converged = [&](Vec distance, Vec) { return sum(distance) <= tolerance; };
        const auto ignore = [](const Step&) {};
        if (shape_.chained())
            iterate<true>(channel, 0, shape_.groups, root_damping, max_steps, x, precondition, converged, ignore);
        else
            iterate<false>(channel, group, 1, root_damping, max_steps, x, precondition, converged, ignore);
    }

    // The paper's algorithm 2: the whole frame as one system with no preconditioner, until ‖b − Hx‖² is
    // `tolerance`. Reports each step to `observe`.
    template <class Observe>
    void solve_plain(const ChannelMatrix& channel, const float* root_damping, int max_steps, float tolerance, CVec* x,
                     Observe observe) {
        const auto converged = [&](Vec, Vec phi_bar) {
            Vec damped{};
            for_each_row(shape_.groups, [&](int i, int m) { damped += norm(x[i] * root_damping[m]); });
            return phi_bar[0] * phi_bar[0] - sum(damped) <= tolerance;
        };
        iterate<true>(
            channel, 0, shape_.groups, root_damping, max_steps, x, [&] { v_ = p_; }, converged, observe);
    }

private:
    // An OFDM symbol that is solved exactly, or an empty lane, has norms of zero and stays as it is.
    static Vec reciprocal(Vec x) { return masked(x > 1e-18f, 1.f / x); }

    template <class Visit>
    [[gnu::always_inline]] void for_each_row(int groups, Visit visit) const {
        for (int g = 0; g < groups; ++g)
            for (int m = 0; m < shape_.rows; ++m) visit(g * shape_.stride + m, m);
    }

    // The first antenna's passes take in the damping too. These two are the others', apart so as not to slow those.
    [[gnu::noinline]] void add_adjoints(const ChannelMatrix& channel, int first, int groups, Vec weight) {
        for (int a = 1; a < channel.antennas(); ++a) {
            for (int g = 0; g < groups; ++g) {
                CVec *p = &p_[g * shape_.stride], *u = right_side(a) + g * shape_.stride;
                channel.apply_adjoint(channel.stacked(a, first + g), u,
                                      [&](int m, CVec product) { p[m] = p[m] + product * weight; });
            }
        }
    }

    // u ← H·v·v_weight − u·u_weight. Returns the sum of its squares.
    [[gnu::noinline]] Vec advance_others(const ChannelMatrix& channel, int first, int groups, Vec v_weight,
                                         Vec u_weight) {
        Vec squares{};
        for (int a = 1; a < channel.antennas(); ++a) {
            for (int g = 0; g < groups; ++g) {
                CVec* u = right_side(a) + g * shape_.stride;
                channel.apply(channel.stacked(a, first + g), &v_[g * shape_.stride], [&](int m, CVec product) {
                    squares += norm(u[m] = product * v_weight - u[m] * u_weight);
                });
            }
        }
        return squares;
    }

    // u is stored times β, and v and p = P·v times α, so that each vector is passed over once per step.
    template <bool kCoupled, class Precondition, class Converged, class Observe>
    void iterate(const ChannelMatrix& channel, int first, int groups, const float* root_damping, int max_steps, CVec* x,
                 Precondition precondition, Converged converged, Observe observe) {
        const auto length = [](Vec squares) { return sqrt(max(kCoupled ? splat(sum(squares)) : squares, Vec{})); };
        CVec *u = u_.data(), *u_damped = u_damped_.data(), *v = v_.data(), *p = p_.data(), *w = w_.data();
        Vec squares{};
        for (int a = 0; a < channel.antennas(); ++a)
            for_each_row(groups, [&, b = right_side(a)](int i, int) { squares += norm(b[i]); });
        for_each_row(groups, [&](int i, int) { x[i] = u_damped[i] = p[i] = w[i] = CVec{}; });
        Vec beta = length(squares), phi_bar = beta, over_alpha{}, over_rho{}, c = splat(-1), s{};

        for (int step = 0; step < max_steps; ++step) {
            // α·v ← P⁻¹(Aᴴu − β·p)
            const Vec over_beta = reciprocal(beta), p_weight = beta * over_alpha;
            for (int g = 0, at = 0; g < groups; ++g, at += shape_.stride) {
                channel.apply_adjoint(first + g, u + at, [&](int m, CVec product) {
                    const int i = at + m;
                    p[i] = (product + u_damped[i] * root_damping[m]) * over_beta - p[i] * p_weight;
                });
            }
            if (channel.antennas() > 1) add_adjoints(channel, first, groups, over_beta);
            if (shape_.spill) fold_spill(shape_, groups, p);
            precondition();
            if (shape_.spill) fill_spill(shape_, groups, v);
            squares = Vec{};
            Vec v_squares{};
            for_each_row(groups, [&](int i, int) {
                squares += dot(v[i], p[i]);
                v_squares += norm(v[i]);
            });
            const Vec alpha = length(squares), rho_bar = -c * alpha, mu = s * alpha * over_rho;
            if (step > 0 && converged(v_squares * (phi_bar * c) * (phi_bar * c), phi_bar)) return;

            // β·u ← A·v − α·u
            over_alpha = reciprocal(alpha);
            const Vec u_weight = alpha * over_beta, beta_before = beta;
            squares = Vec{};
            for (int g = 0, at = 0; g < groups; ++g, at += shape_.stride) {
                channel.apply(first + g, v + at, [&](int m, CVec product) {
                    const int i = at + m;
                    const CVec top = product * over_alpha - u[i] * u_weight;
                    const CVec bottom = v[i] * (over_alpha * root_damping[m]) - u_damped[i] * u_weight;
                    squares += norm(top) + norm(bottom);
                    u[i] = top;
                    u_damped[i] = bottom;
                });
            }
            if (channel.antennas() > 1) squares += advance_others(channel, first, groups, over_alpha, u_weight);
            beta = length(squares);

            // The rotation that keeps the projected problem triangular, and the update of x.
            over_rho = reciprocal(sqrt(rho_bar * rho_bar + beta * beta));
            c = rho_bar * over_rho;
            s = beta * over_rho;
            const Vec tau = c * phi_bar * over_rho;
            phi_bar *= s;
            for_each_row(groups, [&](int i, int) {
                w[i] = v[i] * over_alpha - w[i] * mu;
                x[i] = x[i] + w[i] * tau;
            });
            observe(Step{alpha, beta_before, beta, mu, tau});
        }
    }

    Shape shape_;
    Grid v_, p_, w_, u_damped_, u_;
};

}  // namespace otfsnoma::detection
