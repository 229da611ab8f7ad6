// The D1 equations of motion, for any team. methods/d1/equations.py is the same in plain arrays.
//
// The Hermitian λ*·λ is found as one real matrix, Re + Im: its symmetric part is Re and its
// antisymmetric part is Im. That halves the first product. The second product takes three real
// multiplications for each complex one.
//
// Within a step λ_q is held in the frame that turns with its mode, as λ_q e^{iω_q τ}. That leaves S
// as it is, removes the term ω λ, and turns f alike.
#pragma once

#include "launch.hpp"

namespace nanoring {

template <class Team>
struct Equations {
    using Real = typename Team::Real;
    using Pack = typename Team::Pack;
    using Complex = typename Team::Complex;

    Team team;
    int sites, modes, packs;  // packs in a row
    Real epsilon_squared;
    const Real *frequency, *local_coupling;
    const Pack *coupling, *hamiltonian, *damping;
    Pack *mixed, *overlap, *hopping, *flux;
    Pack *norms, *inverse_re, *inverse_im, *phase;
    Complex* total;
    Pack* turn;  // cos ω τ by mode, then sin ω τ

    Equations(Team members, const Launch<Real>& launch, Count trajectory, Real* scratch,
              const Layout& layout)
        : team(members),
          sites(int(launch.sites)),
          modes(int(launch.modes)),
          packs(int(launch.stride) / Team::lanes),
          epsilon_squared(Real(launch.epsilon * launch.epsilon)),
          frequency(launch.frequency),
          local_coupling(launch.local_coupling),
          coupling(packed(launch.coupling)),
          hamiltonian(packed(launch.hamiltonian + trajectory * launch.sites * launch.stride)),
          damping(packed(launch.damping)),
          mixed(packed(scratch + layout.mixed)),
          overlap(packed(scratch + layout.overlap)),
          hopping(packed(scratch + layout.hopping)),
          flux(packed(scratch + layout.flux)),
          norms(packed(scratch + layout.site_rows)),
          inverse_re(norms + packs),
          inverse_im(norms + 2 * packs),
          phase(norms + 3 * packs),
          total(reinterpret_cast<Complex*>(norms + 4 * packs)),
          turn(packed(scratch + layout.turn)) {}

    static Pack* packed(Real* numbers) { return reinterpret_cast<Pack*>(numbers); }
    static const Pack* packed(const Real* numbers) {
        return reinterpret_cast<const Pack*>(numbers);
    }
    static Real* numbers(Pack* row) { return reinterpret_cast<Real*>(row); }
    static const Real* numbers(const Pack* row) { return reinterpret_cast<const Real*>(row); }

    int stride() const { return packs * Team::lanes; }
    int block() const { return modes * packs; }  // packs from Re λ to Im λ, and from there to α

    int mode_packs() const { return (modes + Team::lanes - 1) / Team::lanes; }

    // A barrier must follow.
    void set_frame(double time) const {
        const int count = mode_packs();
        const Pack* const w = packed(frequency);
        Pack* const out = turn;
        team.each(count, [=](int i) {
            const Complex z = Team::exp_of_half(Pack{}, Real(2 * time) * w[i]);
            out[i] = z.re;
            out[count + i] = z.im;
        });
    }

    // z e^{iω_q τ}, or with a sign of −1 its way back.
    template <int sign = 1>
    Complex turned(int q, Complex z) const {
        const Real c = numbers(turn)[q], s = sign * numbers(turn + mode_packs())[q];
        return {c * z.re - s * z.im, c * z.im + s * z.re};
    }

    // A state or its slope, out of the frame. A barrier must follow.
    NANORING_OUTLINE void leave_frame(Pack* to, const Pack* from) const {
        const Equations e = *this;
        const int P = packs, B = block();
        team.each(modes, P, [&](int q, int p) {
            const int i = q * P + p;
            const Complex z = e.template turned<-1>(q, {from[i], from[B + i]});
            to[i] = z.re;
            to[B + i] = z.im;
        });
        team.each(2 * P, [&](int i) { to[2 * B + i] = from[2 * B + i]; });
    }

    // overlap[0..1][m][n] = Re and Im of S_nm. No barrier follows: see find_flux.
    NANORING_OUTLINE void find_overlap(const Pack* y) const {
        const int P = packs, B = block();
        Pack* const mix = mixed;
        team.start_sums(modes, P, norms, [=](int q, int p) {
            const int i = q * P + p;
            const Pack re = y[i], im = y[B + i];
            mix[i] = re + im;
            mix[B + i] = im - re;
            return re * re + im * im;
        });
        team.barrier();
        team.finish_sums(P, norms);
        Pack* const gram = flux;
        team.product(gram, y, numbers(mix), P, stride(), 2 * modes, 1, stride());
        team.barrier();
        const Pack* const norm = norms;
        team.exponentials(overlap, overlap + stride() * P, gram, P,
                          [=](int m, int p, Pack here, Pack mirror) {
                              const Pack both_norms = norm[p] + numbers(norm)[m];
                              return Complex{(here + mirror) - both_norms, here - mirror};
                          });
    }

    // T_n, and the three real products from which omega() makes Ω_nq. Each member reads only those
    // overlaps that it has written, and the products then take their place.
    NANORING_OUTLINE void find_flux(const Pack* y) const {
        if (damping) find_hopping<true>(y); else find_hopping<false>(y);
        team.barrier();
        team.finish_sums(packs, total);
        const int P = packs, B = block(), square = stride() * P;
        const Pack *re = hopping, *im = hopping + square, *both = hopping + 2 * square;
        team.product(flux, both, numbers(y), P, modes, sites, stride(), 1);
        team.product(flux + B, re, numbers(mixed + B), P, modes, sites, stride(), 1);
        team.product(flux + 2 * B, im, numbers(mixed), P, modes, sites, stride(), 1);
        team.barrier();
    }

    // Ω_nq = Σ_m M_nm λ_mq − T_n λ_nq, at pack i of a block that is B packs long.
    static Complex omega(const Pack* flux, int B, int i, Complex total, Complex lambda) {
        const Pack shared = flux[i];
        return {shared - flux[2 * B + i] - total.re * lambda.re + total.im * lambda.im,
                shared + flux[B + i] - total.re * lambda.im - total.im * lambda.re};
    }

    // f_nq. A local bath's is real and on one site, so it is made here and not read from memory.
    template <bool local>
    Complex force(int q, int p) const {
        if (!local) return {coupling[q * packs + p], coupling[block() + q * packs + p]};
        const Pack zero{};
        return {coupling[p] == local_coupling[2 * q] ? zero + local_coupling[2 * q + 1] : zero,
                zero};
    }

    NANORING_OUTLINE void derivative(const Pack* y, Pack* slope) const {
        find_overlap(y);
        const Equations e = *this;  // a local copy, which no store through a pointer can change
        const int P = packs, B = block();
        const Pack* const alpha = y + 2 * B;
        team.each(P, [&](int p) {
            const Pack re = alpha[p], im = alpha[P + p];
            const Pack inverse = Real(1) / (re * re + im * im + e.epsilon_squared);
            e.inverse_re[p] = re * inverse;
            e.inverse_im[p] = -im * inverse;
        });
        find_flux(y);
        if (local_coupling) find_slopes<true>(y, slope); else find_slopes<false>(y, slope);
        team.barrier();
        team.finish_sums(P, phase);
        team.each(P, [&](int p) {
            slope[2 * B + p] = e.total[p].im - alpha[P + p] * e.phase[p];
            slope[2 * B + P + p] = alpha[p] * e.phase[p] - e.total[p].re;
        });
        team.barrier();
    }

private:
    // dλ/dt in the frame, and phase = Re Σ_q (u + f) λ*
    template <bool local>
    void find_slopes(const Pack* y, Pack* slope) const {
        const Equations e = *this;
        const int P = packs, B = block();
        team.start_sums(modes, P, phase, [&](int q, int p) {
            const int i = q * P + p;
            const Complex lambda{y[i], y[B + i]}, f = e.turned(q, e.template force<local>(q, p));
            const Complex o = omega(e.flux, B, i, e.total[p], lambda);
            const Complex u{o.re * e.inverse_re[p] - o.im * e.inverse_im[p],
                            o.re * e.inverse_im[p] + o.im * e.inverse_re[p]};
            slope[i] = u.im - f.im;
            slope[B + i] = f.re - u.re;
            return (u.re + f.re) * lambda.re + (u.im + f.im) * lambda.im;
        });
    }

    // hopping[0..2][m][n] = Re, Im and Re + Im of M_nm = K_nm S_nm α_m, and total = T_n
    template <bool damped>
    void find_hopping(const Pack* y) const {
        const int N = sites, P = packs, S = stride(), square = S * P;
        const Real* const alpha = numbers(y + 2 * block());
        const Pack *const k_re = hamiltonian, *const k_im = damping;
        Pack* const out = hopping;
        const Pack* const s = overlap;
        team.start_sums(N, P, total, [=](int m, int p) {
            const int i = m * P + p;
            const Real a = alpha[m], b = alpha[S + m];
            const Pack s_re = s[i], s_im = s[square + i];
            const Pack x_re = s_re * a - s_im * b, x_im = s_re * b + s_im * a;
            Pack re = k_re[i] * x_re, im = k_re[i] * x_im;
            if (damped) {
                re -= k_im[i] * x_im;
                im += k_im[i] * x_re;
            }
            out[i] = re;
            out[square + i] = im;
            out[2 * square + i] = re + im;
            return Complex{re, im};
        });
    }
};

}  // namespace nanoring
