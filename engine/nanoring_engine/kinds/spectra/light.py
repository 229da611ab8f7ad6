"""The states that light launches in one realization, and the vectors that they carry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import Floats, Indices

_WEIGHTLESS = 1e-14  # of the dipole strength: an axis or a site with less launches nothing


@dataclass(frozen=True)
class Light:
    dipoles: Floats  # (N, 3)
    by_site: bool  # or else by axis
    bright: Indices  # the sites or the axes that launch a state

    @classmethod
    def of(cls, dipoles: Floats, by_site: bool, turns: bool) -> "Light":
        """Dipoles that disorder turns may come to lie along any axis."""
        strength = (dipoles**2).sum(axis=1 if by_site else 0)
        strength = strength + strength.sum() * (turns and not by_site)
        return cls(
            dipoles, by_site, np.flatnonzero(strength > max(_WEIGHTLESS * strength.sum(), 1e-100))
        )

    @cached_property
    def launched(self) -> tuple[Floats, Floats]:
        """The states (L, N), and their vectors (L, 3)."""
        if self.by_site:
            return np.eye(len(self.dipoles))[self.bright], self.dipoles[self.bright]
        length = np.sqrt((self.dipoles**2).sum(axis=0)[self.bright])[:, None]
        return self.dipoles.T[self.bright] / length, length * np.eye(3)[self.bright]

    @cached_property
    def vectors(self) -> tuple[Floats, Floats]:
        """u_p and v_p, (P, 3) each, for the pairs p of a launched state and a site."""
        _, carried = self.launched
        return np.repeat(carried, len(self.dipoles), 0), np.tile(self.dipoles, (len(carried), 1))

    @cached_property
    def orientations(self) -> Floats:
        """C_pr, the average over orientations for parallel polarizations."""
        u, v = self.vectors
        own, mixed = (u * v).sum(axis=1), u @ v.T
        return np.asarray((np.outer(own, own) + (u @ u.T) * (v @ v.T) + mixed * mixed.T) / 15)
