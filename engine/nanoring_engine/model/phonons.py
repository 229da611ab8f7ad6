"""The phonon baths of a spec. Each reduces to a `Bath`."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from nanoring_engine.base.arrays import Floats, HostArray, Indices
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import PLAIN_ZERO, Model, Positive, default_type
from nanoring_engine.model.bath import Bath, momentum_indices
from nanoring_engine.model.copies import Copies, System
from nanoring_engine.model.sites import Placed
from nanoring_engine.model.spectral_densities import Component, Cut, default_limit

Temperature = Annotated[float, Field(ge=0, le=1e5), PLAIN_ZERO]
HuangRhys = Annotated[float, Field(ge=0, le=1000), PLAIN_ZERO]

# Each bath has `per_site`, `completed(system)`, which checks it and fills in its defaults, and
# `build(sites, copies)`.


class Dispersive(Model):
    """One band of N modes that run around the ring, with ω_q = ω0 (1 + W (2|q|/π − 1))."""

    type: Literal["dispersive"] = "dispersive"
    huang_rhys: HuangRhys = 0.5
    """S. The reorganization energy is S ω0."""
    frequency_cm1: Positive = 1670
    """ω0, the middle of the band, in cm⁻¹."""
    bandwidth: Annotated[float, Field(ge=0, le=1), PLAIN_ZERO] = 0.5
    """W, half the band's width as a fraction of ω0."""
    temperature_k: Temperature = 0
    """The phonons' temperature at the start, in K."""

    @property
    def per_site(self) -> int:
        return 1

    def completed(self, system: System) -> Self:
        sites = system.of.size if isinstance(system, Copies) else system.size
        if sites < 3 and self.bandwidth and self.huang_rhys:
            raise refusal(
                "phonons.bandwidth",
                self.bandwidth,
                "a band with a width leaves q = 0 and π uncoupled, and one or two sites have no "
                "other mode",
                'Give a bandwidth of 0, or phonons of type "local".',
            )
        if self.bandwidth == 1 and self.temperature_k:
            raise refusal(
                "phonons.bandwidth",
                self.bandwidth,
                "the mode q = 0 has no frequency, and so no thermal state",
                "Give less than 1, or a temperature_k of 0.",
            )
        return self

    def build(self, total: int, copies: int = 1) -> Bath:
        sites = total // copies
        x = 4 * np.abs(momentum_indices(sites)) / sites - 1  # exactly ∓1 at q = 0 and π
        frequency = self.frequency_cm1 * (1 + self.bandwidth * x)
        shape = np.sqrt(1 - x**2) if self.bandwidth and self.huang_rhys else np.ones(sites)
        reorganization = self.huang_rhys * self.frequency_cm1
        scale = reorganization / np.mean(shape * frequency) if self.huang_rhys else 0.0
        strength = np.sqrt(scale * shape / sites) * frequency
        frequency, strength = np.tile(frequency, copies), np.tile(strength, copies)
        return Bath(total, frequency, strength, self.temperature_k, is_local=False, rings=copies)


class Mode(Placed):
    """A vibration of which each site has its own copy."""

    frequency_cm1: Positive
    """Its frequency in cm⁻¹."""
    huang_rhys: HuangRhys
    """Its Huang–Rhys factor."""


class Local(Model):
    """Modes that belong to single sites, with f = ω √S. Mode j of site n is phonon n·M + j."""

    type: Literal["local"] = "local"
    modes: list[Mode] = Field(min_length=1, max_length=20_000, fail_fast=True)
    """The modes of one site."""
    temperature_k: Temperature = 0
    """The phonons' temperature at the start, in K."""

    @property
    def per_site(self) -> int:
        return len(self.modes)

    def completed(self, system: System) -> Self:
        return self.model_copy(update={"modes": _placed("modes", self.modes, system)})

    def build(self, sites: int, copies: int = 1) -> Bath:
        frequency, huang_rhys = np.array([(m.frequency_cm1, m.huang_rhys) for m in self.modes]).T
        is_there = np.stack([mode.is_on(sites) for mode in self.modes], axis=1)
        return _local_bath(
            np.tile(frequency, (sites, 1)), huang_rhys * is_there, is_there, self.temperature_k
        )


class SpectralDensity(Model):
    """A local bath cut from J(ω), whose reorganization energy is (1/π) ∫ J(ω)/ω dω."""

    type: Literal["spectral_density"] = "spectral_density"
    components: list[Component] = Field(min_length=1, max_length=100, fail_fast=True)
    """J is their sum."""
    mode_count: int = Field(40, ge=1, le=400)
    """The modes of one site. More of them stand for J up to a later time."""
    max_frequency_cm1: Positive | None = None
    """Where J is cut off, in cm⁻¹. By default 98 % of each component's reorganization energy lies
    below it. The rest is shared among the modes."""
    temperature_k: Temperature = 0
    """The phonons' temperature at the start, in K."""

    @property
    def per_site(self) -> int:
        return self.mode_count

    def completed(self, system: System) -> Self:
        components = _placed("components", self.components, system)
        return self.with_limit().model_copy(update={"components": components})

    def with_limit(self) -> Self:
        limit = self.max_frequency_cm1 or default_limit(self.components)
        return self.model_copy(update={"max_frequency_cm1": limit})

    def by_site(self, sites: int) -> tuple[list[Self], Indices]:
        """The distinct baths, each without `sites`; and each site's among them, or −1 for none."""
        is_there = np.stack([each.is_on(sites) for each in self.components], axis=1)
        plain = [each.model_copy(update={"sites": None}) for each in self.components]
        kinds, places = np.unique(is_there, axis=0, return_inverse=True)
        baths = [
            self.model_copy(update={"components": list(compress(plain, kind))})
            for kind in kinds
            if kind.any()
        ]
        return baths, places - (len(kinds) - len(baths))  # a site with nothing sorts first

    def cuts(self, sites: int) -> list[Cut]:
        return [
            _cut(each.model_dump_json(exclude={"temperature_k"})) for each in self.by_site(sites)[0]
        ]

    def build(self, sites: int, copies: int = 1) -> Bath:
        modes, (_, places) = (
            np.array([each.modes for each in self.cuts(sites)]),
            self.by_site(sites),
        )
        is_there = np.repeat(places[:, None] >= 0, self.mode_count, axis=1)
        return _local_bath(
            modes[places, 0], modes[places, 1] * is_there, is_there, self.temperature_k
        )


@lru_cache(maxsize=16)  # the points of a sweep mostly share theirs
def _cut(text: str) -> Cut:
    bath = SpectralDensity.model_validate_json(text)
    return Cut(bath.components, bath.max_frequency_cm1 or 0, bath.mode_count)


def _placed(name: str, parts: Sequence[Placed], system: System) -> list[Placed]:
    labels, size = system.site_labels, system.size
    return [each.completed(f"phonons.{name}[{at}]", labels, size) for at, each in enumerate(parts)]


def _local_bath(
    frequency: Floats, huang_rhys: Floats, is_there: HostArray, temperature_k: float
) -> Bath:
    """From arrays (sites, modes)."""
    strength, absent = frequency * np.sqrt(huang_rhys), np.flatnonzero(~is_there)
    return Bath(
        len(frequency), frequency.ravel(), strength.ravel(), temperature_k, True, absent=absent
    )


Phonons = Annotated[
    Dispersive | Local | SpectralDensity, Field(discriminator="type"), default_type("dispersive")
]
