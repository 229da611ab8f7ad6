"""The phonons that a system has, and the modes that a solver propagates for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import Complexes, DeviceArray, Floats, Indices, Namespace
from nanoring_engine.base.units import BOLTZMANN, RAD_PER_FS


def momentum_indices(sites: int) -> Indices:
    return np.arange(sites) - (sites - 1) // 2


def wave_numbers(sites: int) -> Floats:
    """q_j = 2π (j − ⌊(N−1)/2⌋) / N, in rad per site: the grid of phonon and exciton momenta."""
    return 2 * np.pi * momentum_indices(sites) / sites


def plane_waves(sites: int) -> Complexes:
    """e^{ikn}/√N, with n down and k across."""
    return np.asarray(np.exp(1j * np.outer(np.arange(sites), wave_numbers(sites))) / sites**0.5)


def occupation(frequency: Floats, temperature_k: float) -> Floats:
    """n̄ = 1 / (e^{ω/kT} − 1)"""
    ratio = np.minimum(frequency / max(BOLTZMANN * temperature_k, 1e-200), 1000)
    return np.asarray(np.exp(-ratio) / -np.expm1(-ratio))


@dataclass(frozen=True)
class Bath:
    """H = Σ_q ω_q b†_q b_q − Σ_n |n⟩⟨n| Σ_q (f_nq b†_q + f*_nq b_q)

    A local bath has f_nq = strength_q on the mode's own site. Otherwise f_nq = strength_q e^{−iqn}
    around each of the `rings`, which have modes of their own.
    """

    sites: int
    frequency: Floats  # (Q,) cm⁻¹
    strength: Floats  # (Q,) cm⁻¹
    temperature_k: float
    is_local: bool
    rings: int = 1
    absent: Indices | None = None  # places of modes that their site does not have

    @property
    def parts(self) -> int:
        """Sites or rings, among which the modes are shared out."""
        return self.sites if self.is_local else self.rings

    def coupling(self, modes: Indices) -> Complexes:
        """f for some of the modes, (N, len(modes))."""
        part, site = np.divmod(np.arange(self.sites)[:, None], self.sites // self.parts)
        home, own = np.divmod(modes, len(self.frequency) // self.parts)
        if self.is_local:
            return np.array(self.strength[modes] * (part == home), complex)
        waves = np.exp(-1j * site * wave_numbers(self.sites // self.rings)[own])
        return np.where(part == home, self.strength[modes] * waves, 0)

    def mirror(self) -> Indices:
        """For each mode the one whose f is the complex conjugate: −q for q."""
        modes, size = np.arange(len(self.frequency)), self.sites // self.parts
        return (
            modes
            if self.is_local
            else modes // size * size + (2 * ((size - 1) // 2) - modes) % size
        )

    def on_sites(self, xp: Namespace, mean: DeviceArray) -> DeviceArray:
        """Re ⟨b_n⟩ from ⟨b_q⟩ on the last axis. A local bath keeps an axis for a site's modes."""
        if self.is_local:
            return mean.real.reshape(*mean.shape[:-1], self.sites, -1)
        waves = np.kron(np.eye(self.rings), plane_waves(self.sites // self.rings).T)
        return (mean @ xp.asarray(waves.copy())).real

    def of_strongest_site(self) -> "Bath":
        """With that site's modes on all sites."""
        frequency, strength = (x.reshape(self.parts, -1) for x in (self.frequency, self.strength))
        at = (strength**2).sum(axis=1).argmax()
        frequency, strength = (np.tile(each[at], self.parts) for each in (frequency, strength))
        return replace(self, frequency=frequency, strength=strength, absent=None)

    def propagated(self, stop_fs: float, tolerance: float, negligible: float = 0) -> "Modes":
        """Modes that no site couples to are left out. So are twins too cold to matter: one is
        displaced by at most |f| √n̄ t, and changes an observable by the square of that.

        The coldest twins are also left out while their n̄ add up to at most `negligible`. That sum
        bounds the chance of a thermal phonon in them, and so the change of any probability."""
        coupled = np.flatnonzero(self.strength)
        warmth = occupation(self.frequency[coupled], self.temperature_k)
        effect = warmth * (self.strength[coupled] * stop_fs * RAD_PER_FS) ** 2
        ascending = np.sort(warmth)
        colder = ascending.cumsum()[np.searchsorted(ascending, warmth, side="right") - 1]
        partners = np.flatnonzero((effect * len(coupled) > tolerance) & (colder > negligible))
        return Modes(self, coupled, partners, warmth[partners])


@dataclass(frozen=True)
class Modes:
    """Thermo-field dynamics: a warm mode (ω, f) becomes (ω, f √(n̄+1)) and a twin (−ω, f* √n̄), both
    starting in the vacuum. The physical b is √(n̄+1) a + √n̄ ã†. The twins come last."""

    bath: Bath
    coupled: Indices  # into the bath's modes
    partners: Indices  # into `coupled`: the modes that have a twin
    warmth: Floats  # n̄ of those

    def __len__(self) -> int:
        return len(self.coupled) + len(self.partners)

    @cached_property
    def frequency(self) -> Floats:
        own = self.bath.frequency[self.coupled]
        return np.concatenate([own, -own[self.partners]])

    @cached_property
    def coupling(self) -> Complexes:
        own = self.bath.coupling(self.coupled)
        twins = own[:, self.partners].conj() * np.sqrt(self.warmth)
        own[:, self.partners] *= np.sqrt(self.warmth + 1)
        return np.concatenate([own, twins], axis=1)

    @cached_property
    def mirror(self) -> Indices:
        """As `Bath.mirror`."""
        own = np.searchsorted(self.coupled, self.bath.mirror()[self.coupled])
        twins = len(own) + np.searchsorted(self.partners, own[self.partners])
        return np.concatenate([own, twins])

    @property
    def thermal_energy(self) -> float:
        """Σ ω n̄ in cm⁻¹, which the phonons hold at the start."""
        frequency = np.delete(
            self.bath.frequency, [] if self.bath.absent is None else self.bath.absent
        )
        return float(frequency @ occupation(frequency, self.bath.temperature_k))

    def to_physical(self, xp: Namespace, values: DeviceArray) -> DeviceArray:
        """From displacements of these modes on the last axis, to those of all the bath's."""
        count = len(self.coupled)
        wide = xp.zeros((*values.shape[:-1], len(self.bath.frequency)), dtype=values.dtype)
        wide[..., xp.asarray(self.coupled)] = values[..., :count]
        if len(self.partners):
            own = values[..., xp.asarray(self.partners)] * xp.asarray(np.sqrt(self.warmth + 1))
            twins = values[..., count:].conj() * xp.asarray(np.sqrt(self.warmth))
            wide[..., xp.asarray(self.coupled[self.partners])] = own + twins
        return wide
