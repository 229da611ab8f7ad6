"""Geometric disorder: sites that are moved, dipoles that are turned, and what that does to K."""

import numpy as np

from nanoring_engine.base.arrays import Floats
from nanoring_engine.model.systems import Aggregate, distances

# A pair couples as if it were no closer than this share of its clean distance. Point dipoles would
# diverge where a draw puts two sites on top of each other.
CLOSEST = 0.5


def turns_of(dipoles: Floats, angles: Floats) -> Floats:
    """Rotation vectors (…, N, 3), from angles (…, N, 2) about two axes across each dipole."""
    length = np.linalg.norm(dipoles, axis=1, keepdims=True)
    along = np.where(length > 0, dipoles, [0, 0, 1]) / np.where(length > 0, length, 1)
    first = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.asarray(angles[..., :1] * first + angles[..., 1:] * np.cross(along, first))


def turned(dipoles: Floats, turns_deg: Floats) -> Floats:
    """By Rodrigues' formula, for axes across the dipoles."""
    turns = np.radians(turns_deg)
    angle = np.linalg.norm(turns, axis=-1, keepdims=True)
    return np.asarray(dipoles * np.cos(angle) + np.cross(turns, dipoles) * np.sinc(angle / np.pi))


class Geometry:
    def __init__(self, aggregate: Aggregate) -> None:
        assert aggregate.dipoles is not None
        assert aggregate.positions is not None
        self._dipoles, self._distances = aggregate.dipoles, distances(aggregate.positions)
        self._constants = aggregate.pair_constants()
        self._clean, _ = self._couplings(aggregate.dipoles, aggregate.positions)

    def change(self, dipoles: Floats, positions: Floats) -> tuple[Floats, int]:
        """Of K in one realization, and how many of its pairs are too close."""
        couplings, too_close = self._couplings(dipoles, positions)
        return couplings - self._clean, too_close

    def _couplings(self, dipoles: Floats, positions: Floats) -> tuple[Floats, int]:
        between, distance = positions[:, None] - positions, distances(positions)
        along = (dipoles[:, None] * between).sum(axis=2) / np.maximum(distance, 1e-300)
        aligned, least = (dipoles[:, None] * dipoles).sum(axis=2), CLOSEST * self._distances
        couplings = (
            self._constants * (aligned + 3 * (along * along.T)) / np.maximum(distance, least) ** 3
        )
        return couplings, int(((distance < least) & (self._constants != 0)).sum()) // 2

    def width(self, position_sigma: float, orientation_sigma_deg: float) -> float:
        """About the standard deviation by which it moves a level, cm⁻¹."""
        length = np.linalg.norm(self._dipoles, axis=1)
        size = self._constants * np.outer(length, length) / self._distances**3
        relative = (
            3 * np.radians(orientation_sigma_deg) ** 2
            + 30 * (position_sigma / self._distances) ** 2
        )
        return float(np.sqrt((size**2 * np.minimum(relative, 10)).sum(axis=1).max()))
