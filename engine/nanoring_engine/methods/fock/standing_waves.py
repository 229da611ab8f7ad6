"""Modes with a real coupling. The waves ±q become a cosine c and a sine s, with

    b_±q = (c ± i s) / √2,        f_c = √2 Re f_q,        f_s = √2 Im f_q.

That keeps the number of quanta, and so the Fock space. A twin's sine has the other sign, so that
each twin still belongs to the mode in its partner's place.
"""

import numpy as np

from nanoring_engine.base.arrays import DeviceArray, Namespace
from nanoring_engine.model.bath import Modes


class StandingWaves:
    def __init__(self, modes: Modes) -> None:
        index, f = np.arange(len(modes)), modes.coupling
        self._cosine, self._sine = np.minimum(index, modes.mirror), np.maximum(index, modes.mirror)
        turn = np.where(index < len(modes.coupled), 1, -1)
        self._size = np.where(index == modes.mirror, 1, 0.5**0.5)
        self._sign = turn * np.sign(modes.mirror - index)  # of the sine in each wave
        self.coupling = np.where(index == self._cosine, f.real, self._sign * f.imag) / self._size

    def to_running(self, xp: Namespace, values: DeviceArray) -> DeviceArray:
        """From ⟨c⟩ and ⟨s⟩ on the last axis, to ⟨b_q⟩."""
        cosine, sine = (values[..., xp.asarray(each)] for each in (self._cosine, self._sine))
        return (cosine + 1j * xp.asarray(self._sign) * sine) * xp.asarray(self._size)
