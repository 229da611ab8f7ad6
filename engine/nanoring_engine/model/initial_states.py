"""Where the excitation starts. Phonons always start in the vacuum."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from nanoring_engine.base.arrays import Complexes, Floats
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Index, Model, Numbers, default_type
from nanoring_engine.model.matrices import check_index

_DEGENERATE = 1e-9  # of the spectrum's width

# Each state has `completed(sites)`, which checks it and fills in its defaults, and
# `amplitudes(clean, drawn)`, which takes the Hamiltonians (N, N) and gives α (N,) of norm 1.


class OnSite(Model):
    """All of it on one site."""

    type: Literal["site"] = "site"
    site: Index | None = None
    """Counted from 0. By default N // 2."""

    def completed(self, sites: int) -> Self:
        site = sites // 2 if self.site is None else self.site
        check_index("initial_state.site", site, sites)
        return self.model_copy(update={"site": site})

    def amplitudes(self, clean: Floats, drawn: Floats) -> Complexes:
        return np.array(np.arange(len(clean)) == self.site, dtype=complex)


class Momentum(Model):
    """α_n = exp(2πi · index · n / N) / √N. On LH2, index ±7 is superradiant."""

    type: Literal["momentum"] = "momentum"
    index: int = Field(0, ge=-(10**9), le=10**9)
    """Between −N and N."""

    def completed(self, sites: int) -> Self:
        if abs(self.index) >= sites:
            raise refusal(
                "initial_state.index",
                self.index,
                f"out of range for {sites} sites",
                f"Give a number from {1 - sites} to {sites - 1}.",
            )
        return self

    def amplitudes(self, clean: Floats, drawn: Floats) -> Complexes:
        sites = len(clean)
        return np.asarray(np.exp(2j * np.pi * self.index * np.arange(sites) / sites) / sites**0.5)


class Exciton(Model):
    """An eigenstate of the Hamiltonian without phonons and sink."""

    type: Literal["exciton"] = "exciton"
    level: Index = 0
    """Counted from 0 at the lowest energy."""
    hamiltonian: Literal["drawn", "clean"] = "drawn"
    """Each realization's own Hamiltonian, or the one without disorder."""

    def completed(self, sites: int) -> Self:
        check_index("initial_state.level", self.level, sites)
        return self

    def amplitudes(self, clean: Floats, drawn: Floats) -> Complexes:
        energies, vectors = np.linalg.eigh(clean if self.hamiltonian == "clean" else drawn)
        return np.array(_chosen_state(energies, vectors, self.level), dtype=complex)


def _chosen_state(energies: Floats, vectors: Floats, level: int) -> Floats:
    """LAPACK's choice of sign, and of basis among degenerate levels, differs between machines. This
    takes the basis that diagonalises the site number, and a positive first large component."""
    gaps = np.abs(energies - energies[level])
    twins = np.flatnonzero(gaps <= _DEGENERATE * np.ptp(energies))
    space = vectors[:, twins]
    _, turn = np.linalg.eigh(space.T @ (np.arange(len(energies))[:, None] * space))
    state = space @ turn[:, level - twins[0]]
    return np.asarray(np.sign(state[np.argmax(np.abs(state) > 0.4 * np.abs(state).max())]) * state)


def exciton_states(hamiltonian: Floats) -> Floats:
    """As columns, from the lowest. But for its sign, each is the start of the same `level`."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    states, close = (
        vectors.copy(),
        np.flatnonzero(np.diff(energies) <= _DEGENERATE * np.ptp(energies)),
    )
    for level in np.union1d(close, close + 1).tolist():
        states[:, level] = _chosen_state(energies, vectors, level)
    return states


class Amplitudes(Model):
    """Any amplitudes. They are scaled to norm 1."""

    type: Literal["amplitudes"] = "amplitudes"
    real: Numbers
    """Re α, one number for each site."""
    imag: Numbers | None = None
    """Im α. By default 0."""

    def completed(self, sites: int) -> Self:
        imag = self.imag or [0.0] * len(self.real)
        for name, part in (("real", self.real), ("imag", imag)):
            if len(part) != sites:
                raise refusal(
                    f"initial_state.{name}",
                    part,
                    f"has {len(part)} numbers for {sites} sites",
                    "Give one for each site.",
                )
        if max(map(abs, self.real + imag)) < 1e-100:
            raise refusal(
                "initial_state.real", self.real, "every amplitude is 0", "Make one of them 1."
            )
        return self.model_copy(update={"imag": imag})

    def amplitudes(self, clean: Floats, drawn: Floats) -> Complexes:
        state: Complexes = np.array(self.real) + 1j * np.array(self.imag)
        return state / float(np.linalg.norm(state))


InitialState = Annotated[
    OnSite | Momentum | Exciton | Amplitudes, Field(discriminator="type"), default_type("site")
]
