"""The auxiliary matrices ρ_n of a hierarchy, and what joins them.

Site s has a bath with C(t) = u · e^{−Γt} v + 2 Δ δ(t), which couples through V = |s⟩⟨s|. With one
number n_k for each term k of each site,

    dρ_n/dt = −i (K ρ_n − ρ_n K†) − Σ_s [V, Δ V ρ_n − Δ* ρ_n V] − Σ_k Γ_kk n_k ρ_n
              − Σ_{j≠k} Γ_jk √(n_j (n_k + 1)) ρ_{n − e_j + e_k}
              − i Σ_k u_k √(n_k + 1) [V, ρ_{n + e_k}]
              − i Σ_k √n_k (v_k V ρ_{n − e_k} − v*_k ρ_{n − e_k} V).

ρ_0 is the reduced density matrix. The others start at 0: the bath is in equilibrium with the ground
state. In the other blocks, K and V are those of the ket on the left, and of the bra on the right.
V is then 1 for every state that holds the site.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nanoring_engine.base.arrays import Floats, HostArray, Indices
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
    def __init__(self, by_site: Sequence[Terms], depth: int) -> None:
        def joined(name: str) -> HostArray:
            return np.concatenate([getattr(terms, name) for terms in by_site])

        weights = np.concatenate([depth_weights(terms, depth) for terms in by_site])
        counts, order = [len(terms.left) for terms in by_site], np.argsort(weights, kind="stable")
        listed, site = Occupations(weights[order], depth), np.repeat(range(len(by_site)), counts)
        self.size, self.remainders = listed.size, np.array([terms.remainder for terms in by_site])
        self.decay = listed.total(
            np.concatenate([np.diag(terms.rates) for terms in by_site])[order]
        )

        root, term = np.sqrt(listed.count), order[listed.mode]
        u, v = root * joined("left")[term], root * joined("right")[term]
        parts = [
            (listed.lower, listed.upper, site[term], u, 0 * u),
            (listed.upper, listed.lower, site[term], v.real, v.imag),
        ]
        for terms, modes in zip(
            by_site, np.split(np.argsort(order), np.cumsum(counts)), strict=False
        ):
            for j, k in zip(*np.nonzero(terms.rates - np.diag(np.diag(terms.rates))), strict=True):
                to, out_of = listed.raising(modes[j]), listed.raising(modes[k])
                rate = -terms.rates[j, k] * root[to] * root[out_of]
                ends = listed.upper[to], listed.upper[out_of]
                parts.append((*ends, np.full(len(to), ALL_SITES), rate, 0 * rate))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        self.links = self._listed(columns, (columns[3] != 0) | (columns[4] != 0))

    def _listed(self, columns: Sequence[HostArray], is_kept: HostArray) -> Links:
        kept = np.flatnonzero(is_kept)
        by, starts = by_target(columns[0][kept], self.size)
        target, source, where, commutator, anticommutator = (each[kept[by]] for each in columns)
        return Links(target, source, where, commutator, anticommutator, starts)

    def transposed(self) -> "Hierarchy":
        """It carries an observable backward in time. All but the links is symmetric."""
        other, (target, source, *rest, _) = copy.copy(self), vars(self.links).values()
        other.links = self._listed([source, target, *rest], np.ones(len(target), bool))
        return other

    def of_the_ground_state(self) -> "Hierarchy":
        """No bath couples to it, so it moves as the coherence of one site without a bath."""
        other, (*columns, _) = copy.copy(self), vars(self.links).values()
        other.links = self._listed(columns, self.links.site == ALL_SITES)
        other.remainders = np.zeros(1, complex)
        return other
