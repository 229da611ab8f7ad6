"""Finds the rings among some pigments."""

from collections.abc import Sequence

import numpy as np

from nanoring_engine.readers.structures.pigments import Pigment

_LAYER_GAP = 4.0  # Å along the axis
_FEWEST = 5
_ROUNDNESS = 0.1  # the scatter of the radius, over the radius
_WIDEST_GAP = 2.5  # of the mean angle between neighbours


def find_rings(pigments: Sequence[Pigment]) -> list[list[int]]:
    """Each ring's members in their order around it, the largest ring first. Empty unless every
    pigment is on one of some rings that share an axis."""
    if len(pigments) < _FEWEST:
        return []
    centres = np.array([each.atoms[0] for each in pigments])
    centres -= centres.mean(axis=0)
    axis = np.linalg.eigh(centres.T @ centres)[1][:, 0]
    axis *= np.sign(axis[np.abs(axis).argmax()])  # so that the sense does not depend on LAPACK
    height = centres @ axis
    order = np.argsort(height, kind="stable")
    rings = []
    for layer in np.split(order, np.flatnonzero(np.diff(height[order]) > _LAYER_GAP) + 1):
        layer = np.sort(layer)
        flat = centres[layer] - np.outer(height[layer], axis)
        radius = np.linalg.norm(flat, axis=1)
        angles = np.arctan2(flat @ np.cross(axis, flat[0]), flat @ flat[0]) % (2 * np.pi)
        angles[0] = 0
        widest = np.diff(np.sort(angles), append=2 * np.pi).max() * len(layer) / (2 * np.pi)
        if (
            len(layer) < _FEWEST
            or radius.std() > _ROUNDNESS * radius.mean()
            or widest > _WIDEST_GAP
        ):
            return []
        rings.append(layer[np.argsort(angles)].tolist())
    return sorted(rings, key=len, reverse=True)
