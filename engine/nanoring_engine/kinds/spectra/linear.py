"""Line shapes, (1/π) Re ∫ dt e^{iωt − g(t)} Σ_p (u_p·v_p) a_p(t).

p is a pair of a launched state, which carries the vector u, and a site n. The vector v is

    d_n                          for absorption,
    (3 (d_n·z) z − d_n) / 2      for linear dichroism about the axis z,
    r_n × d_n                    for circular dichroism, with r from the centroid.
"""

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Floats
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.devices import Device

LINE_SHAPES = ("absorption", "fluorescence", "circular_dichroism", "linear_dichroism")
LINEAR = {
    "absorption": Variable(("frequency",), "cm", "absorption"),
    "linear_response": Variable(
        ("time",), "1", "linear response in the rotating frame", is_complex=True, on_request=True
    ),
    "absorption_area": Variable((), "1", "area of the absorption within the window"),
    "worst_final_response": Variable(
        (), "1", "response at the end of the time grid, over its largest value", Keep.WORST
    ),
    "fluorescence": Variable(("frequency",), "cm", "fluorescence", on_request=True),
    "circular_dichroism": Variable(
        ("frequency",), "angstrom cm", "circular dichroism", on_request=True
    ),
    "linear_dichroism": Variable(("frequency",), "cm", "linear dichroism", on_request=True),
}
FLUORESCENCE_SUMMARIES = {
    "fluorescence_area": Variable((), "1", "area of the fluorescence within the window"),
    "fluorescence_strength": Variable((), "1", "dipole strength of the relaxed state"),
}


def along_axis(dipoles: Floats, axis: list[float]) -> Floats:
    z = np.array(axis) / np.linalg.norm(axis)
    return np.asarray((3 * (dipoles * z).sum(axis=-1, keepdims=True) * z - dipoles) / 2)


def magnetic(dipoles: Floats, positions: Floats) -> Floats:
    return np.cross(positions - positions.mean(axis=-2, keepdims=True), dipoles)


def transformed(matrix: DeviceArray, responses: DeviceArray, device: Device) -> DeviceArray:
    """From (frequencies, times) and (B, K, times), the real spectra (B, K, frequencies)."""
    if device.kind == "cpu":  # one realization at a time, because BLAS rounds a row by its place
        return (matrix @ responses.swapaxes(1, 2)).swapaxes(1, 2).real
    spectra = responses.reshape(-1, responses.shape[2]) @ matrix.T
    return spectra.real.reshape(*responses.shape[:2], -1)


def left_at_end(size: DeviceArray) -> DeviceArray:
    """From a response's modulus (B, times). A beat may have a node at the very end."""
    tail = size.shape[1] // 20 + 1
    return size[:, -tail:].max(axis=1) / (size.max(axis=1) + 1e-300)
