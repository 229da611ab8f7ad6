"""The auxiliary matrices ρ_n of a hierarchy, and what joins them.

Site s has a bath with C(t) = u · e^{−Γt} v + 2 Δ δ(t), which couples through V = |s⟩⟨s|. With one
number n_k for each term k of each site,

    dρ_n/dt = −i (K ρ_n − ρ_n K†) − Σ_s [V, Δ V ρ_n − Δ* ρ_n V] − Σ_k Γ_kk n_k ρ_n
              − Σ_{j≠k} Γ_jk √(n_j (n_k + 1)) ρ_{n − e_j + e_k}
              − i Σ_k u_k √(n_k + 1) [V, ρ_{n + e_k}]
              − i Σ_k √n_k (v_k V ρ_{n − e_k} − v*_k ρ_{n − e_k} V).

ρ_0 is the reduced density matrix. The others start at 0: the bath is in equilibrium with the ground
state. For a coherence with the ground state, whatever multiplies from the right is left out.
"""

from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import Floats, Indices
from nanoring_engine.methods.heom.exponentials import Terms
from nanoring_engine.methods.occupations import Occupations, by_target

ALL_SITES = -1


@dataclass(frozen=True)
class Links:
    """Each adds −i commutator [V, ρ] + anticommutator {V, ρ} of its source to its target. With
    ALL_SITES for a site it adds commutator · ρ. They are in order of their target."""

    target: Indices
    source: Indices
    site: Indices
    commutator: Floats
    anticommutator: Floats
    starts: Indices  # of each target's links


def depth_weights(terms: Terms, depth: int) -> Indices:
    """No term weighs more than the depth, or it would be lost."""
    return np.minimum(terms.weights, depth)


class Hierarchy:
    def __init__(self, terms: Terms, sites: int, depth: int) -> None:
        weights = depth_weights(terms, depth)
        order = np.argsort(weights, kind="stable")
        term, site = np.repeat(order, sites), np.tile(np.arange(sites), len(order))
        listed = Occupations(weights[term], depth)
        self.size, self.remainder = listed.size, terms.remainder
        self.decay = listed.total(np.diag(terms.rates)[term])

        root, own, where = np.sqrt(listed.count), term[listed.mode], site[listed.mode]
        u, v = root * terms.left[own], root * terms.right[own]
        parts = [
            (listed.lower, listed.upper, where, u, 0 * u),
            (listed.upper, listed.lower, where, v.real, v.imag),
        ]
        first_mode = np.argsort(order) * sites
        for j, k in zip(*np.nonzero(terms.rates - np.diag(np.diag(terms.rates))), strict=True):
            for at in range(sites):
                to, out_of = (listed.raising(first_mode[each] + at) for each in (j, k))
                rate = -terms.rates[j, k] * root[to] * root[out_of]
                ends = listed.upper[to], listed.upper[out_of]
                parts.append((*ends, np.full(len(to), ALL_SITES), rate, 0 * rate))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        kept = np.flatnonzero((columns[3] != 0) | (columns[4] != 0))
        by, starts = by_target(columns[0][kept], self.size)
        target, source, where, commutator, anticommutator = (each[kept[by]] for each in columns)
        self.links = Links(target, source, where, commutator, anticommutator, starts)
