"""The states that light launches, and how its polarizations average over orientations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from nanoring_engine.base.arrays import Floats, Indices

_WEIGHTLESS = 1e-14  # of the dipole strength: an axis or a site with less launches nothing


class Polarization(NamedTuple):
    """Dipoles a, b, c, d, in the order of the interactions, have the orientational factor
    [own (a·b)(c·d) + mixed ((a·c)(b·d) + (a·d)(b·c))] / 15."""

    own: float
    mixed: float


POLARIZATIONS = {
    "parallel": Polarization(1, 1),
    "perpendicular": Polarization(2, -1 / 2),
    "magic_angle": Polarization(5 / 3, 0),
}


@dataclass(frozen=True)
class Light:
    """On B realizations. B is 1 where all have the same dipoles."""

    dipoles: Floats  # (B, N, 3)
    by_site: bool  # or else by axis
    bright: Indices  # the L sites or axes that launch a state

    @classmethod
    def of(cls, dipoles: Floats, by_site: bool, turns: bool) -> Self:
        """From those of the clean system. Dipoles that disorder turns may lie along any axis."""
        strength = (dipoles**2).sum(axis=1 if by_site else 0)
        strength = strength + strength.sum() * (turns and not by_site)
        bright = np.flatnonzero(strength > max(_WEIGHTLESS * strength.sum(), 1e-100))
        return cls(dipoles[None], by_site, bright)

    def take(self, rows: slice) -> Self:
        return self if len(self.dipoles) == 1 else replace(self, dipoles=self.dipoles[rows])

    @cached_property
    def launched(self) -> tuple[Floats, Floats]:
        """The states (B, L, N), and the vectors that they carry, (B, L, 3)."""
        if self.by_site:
            states = np.eye(self.dipoles.shape[1])[self.bright]
            return np.tile(states, (len(self.dipoles), 1, 1)), self.dipoles[:, self.bright]
        length = np.sqrt((self.dipoles**2).sum(axis=1)[:, self.bright])[..., None]
        return self.dipoles.swapaxes(1, 2)[:, self.bright] / length, length * np.eye(3)[self.bright]

    def weights(self, vectors: Floats) -> Floats:
        """u_p·v_p, (B, P), of vectors v (B, N, 3). p is a pair of a launched state and a site."""
        products = (self.launched[1][:, :, None] * vectors[:, None]).sum(axis=3)
        return np.asarray(products.reshape(len(products), -1))

    def orientations(self, polarization: Polarization) -> tuple[Floats, Floats]:
        """C_pr, (B, P, P), where the first two interactions launch p and r, as in stimulated
        emission; and where they launch and end one of them, as in the bleach."""
        carried, (a, b) = self.launched[1], polarization
        u = np.repeat(carried, self.dipoles.shape[1], axis=1)
        v = np.tile(self.dipoles, (1, carried.shape[1], 1))
        own, mixed = self.weights(self.dipoles), u @ v.swapaxes(1, 2)
        apart, together = own[:, :, None] * own[:, None], (u @ u.mT) * (v @ v.mT)
        crossed = b * mixed * mixed.swapaxes(1, 2)
        return (b * apart + a * together + crossed) / 15, (a * apart + b * together + crossed) / 15


@dataclass(frozen=True)
class Molecules:
    """Some realizations, in the light."""

    realizations: Sequence[int]
    hamiltonians: Floats  # (B, N, N), less the mean site energy
    light: Light

    def take(self, rows: slice) -> "Molecules":
        return Molecules(self.realizations[rows], self.hamiltonians[rows], self.light.take(rows))

    @property
    def dipoles(self) -> Floats:
        """(B, N, 3)"""
        return np.broadcast_to(self.light.dipoles, (*self.hamiltonians.shape[:2], 3))


@dataclass(frozen=True)
class ResponseGrid:
    """Where a third-order response is wanted. Times are in fs."""

    times: Floats  # t
    delays: int  # τ takes so many of the same, from the first
    waiting: Floats  # T
    polarization: Polarization

    @property
    def doubled(self) -> Floats:
        """The values of τ + t."""
        count = len(self.times)
        return np.arange(2 * count - 1) * float(self.times[-1]) / (count - 1)

    @property
    def every_time(self) -> Floats:
        """All the sums of τ, T and t."""
        later = np.add.outer(self.waiting, self.doubled)
        return np.unique(np.round(np.append(self.times, later), 9))

    @property
    def points(self) -> int:
        return len(self.waiting) * self.delays * len(self.times)
