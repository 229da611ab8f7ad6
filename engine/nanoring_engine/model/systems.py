"""The molecules: site energies, couplings, dipoles and positions."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from nanoring_engine.base.arrays import Floats, Indices
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import (
    ONE_LINE,
    Index,
    Model,
    Number,
    Numbers,
    Table,
    added,
)
from nanoring_engine.model.matrices import check_index, check_pattern, check_shape, symmetric

Pattern = Annotated[
    Numbers,
    BeforeValidator(
        lambda value: value if isinstance(value, list) else [value],
        json_schema_input_type=float | list[float],
    ),
]
_CLOSEST_ANGSTROM = 0.1
_DIPOLAR = 0.01  # couplings that are this near to point dipoles tell their constant

Label = Annotated[str, Field(max_length=64, pattern=ONE_LINE)]
Pair = Annotated[list[Index], Field(min_length=2, max_length=2)]


@dataclass(frozen=True)
class Aggregate:
    """A system without disorder."""

    hamiltonian: Floats  # (N, N) cm⁻¹
    bonds: Indices  # (bonds, 2): the pairs that take coupling disorder
    dipoles: Floats | None  # (N, 3)
    positions: Floats | None  # (N, 3) Å
    dipole_constant: float | None = None  # Å³ cm⁻¹, where it is known
    copies: int = 1  # of one system, of which this one is made
    between_copies: float = 0  # the dipole constant there

    def pair_constants(self) -> Floats:
        """(N, N), for couplings that follow the geometry."""
        own = np.arange(len(self.hamiltonian)) * self.copies // len(self.hamiltonian)
        return np.where(own[:, None] == own, self.dipole_constant or 0.0, self.between_copies)

    @cached_property
    def mean_energy(self) -> float:
        return float(np.diag(self.hamiltonian).mean())

    @cached_property
    def levels(self) -> Floats:
        return np.asarray(np.linalg.eigvalsh(self.hamiltonian), float)

    @cached_property
    def lines(self) -> tuple[Floats, Floats]:
        """The levels, and their dipole strengths."""
        assert self.dipoles is not None
        levels, vectors = np.linalg.eigh(self.hamiltonian)
        return np.asarray(levels, float), ((vectors.T @ self.dipoles) ** 2).sum(axis=1)

    @cached_property
    def half_width(self) -> float:
        """A bound on how far a level lies from the mean site energy, cm⁻¹ (Gershgorin's)."""
        centred = self.hamiltonian - self.mean_energy * np.eye(len(self.hamiltonian))
        return float(np.abs(centred).sum(axis=1).max())


def dipole_couplings(dipoles: Floats, positions: Floats, constant: float) -> Floats:
    """C [d_i·d_j / r³ − 3 (d_i·r)(d_j·r) / r⁵] in cm⁻¹, with r in Å and a zero diagonal."""
    between = positions[:, None] - positions[None, :]
    distance = np.linalg.norm(between, axis=-1)
    np.fill_diagonal(distance, np.inf)
    along = np.einsum("ix,ijx->ij", dipoles, between) / distance
    aligned = np.einsum("ix,jx->ij", dipoles, dipoles)
    couplings: Floats = constant * (aligned + 3 * (along * along.T)) / distance**3
    return couplings


def distances(positions: Floats) -> Floats:
    """(N, N) in Å, and infinite from a site to itself."""
    found = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(found, np.inf)
    return np.asarray(found)


def check_apart(field: str, positions: Floats) -> None:
    """Of sites that couple as point dipoles."""
    apart = distances(positions)
    if (least := float(apart.min())) < _CLOSEST_ANGSTROM:
        first, second = divmod(int(apart.argmin()), len(apart))
        fault = (
            f"the sites {first} and {second} are {least:.2g} Å apart, so their coupling diverges"
        )
        raise refusal(field, None, fault, "Move them apart, and check that the unit is Å.")


def _in_plane(angles: Floats) -> Floats:
    return np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=1)


class _Circle(Model):
    type: str
    site_energies_cm1: Pattern = [0.0]
    """Site energies in cm⁻¹: one number, or a list that repeats around the ring."""
    couplings_cm1: Pattern
    """Couplings of sites n and n + 1 in cm⁻¹: one number, or a list that repeats."""
    dipole_constant: Number = 640725
    """C of the point-dipole coupling of all other pairs, in Å³ cm⁻¹. 0 leaves neighbours only."""

    @property
    def size(self) -> int:
        raise NotImplementedError

    @property
    def bond_count(self) -> int:
        return self.size if self.size > 2 else self.size - 1

    @property
    def has_dipoles(self) -> bool:
        return True

    @property
    def has_positions(self) -> bool:
        return True

    @property
    def site_labels(self) -> list[str]:
        return []

    @model_validator(mode="after")
    def _patterns_close_the_ring(self) -> Self:
        for field in ("site_energies_cm1", "couplings_cm1"):
            check_pattern(field, getattr(self, field), self.size)
        return self

    def _aggregate(self, dipoles: Floats, positions: Floats) -> Aggregate:
        hamiltonian = dipole_couplings(dipoles, positions, self.dipole_constant)
        np.fill_diagonal(hamiltonian, np.resize(self.site_energies_cm1, self.size))
        first = np.arange(self.bond_count)
        second = (first + 1) % self.size
        neighbours = np.resize(self.couplings_cm1, self.bond_count)
        hamiltonian[first, second] = hamiltonian[second, first] = neighbours
        bonds = np.stack([first, second], axis=1)
        return Aggregate(hamiltonian, bonds, dipoles, positions, self.dipole_constant)


class Lh2B850(_Circle):
    """The B850 ring of LH2 from Rs. molischianum: eight dimers on a circle of radius 23 Å."""

    type: Literal["lh2_b850"] = "lh2_b850"
    couplings_cm1: Pattern = [594.0, 491.0]
    """Couplings of sites n and n + 1 in cm⁻¹: within a dimer, then between dimers."""
    dipole_rotation_deg: Number = 0
    """Turns every dipole anticlockwise in the ring's plane, in degrees."""

    @property
    def size(self) -> int:
        return 16

    def build(self) -> Aggregate:
        radius = 23.0
        within, between = (2 * math.asin(chord / (2 * radius)) for chord in (9.1, 8.9))
        opening = math.radians(45) * within / (within + between)
        dimer, odd = np.divmod(np.arange(self.size), 2)
        start = math.radians(45) * dimer
        turn = np.radians(np.where(odd, 180 + 6.25, -6.25) + self.dipole_rotation_deg)
        tangent = start + opening / 2 + math.pi / 2
        return self._aggregate(_in_plane(tangent + turn), radius * _in_plane(start + odd * opening))


class Ring(_Circle):
    """Evenly spaced sites with unit dipoles."""

    type: Literal["ring"] = "ring"
    sites: int = Field(16, ge=1, le=10**9)
    """The number of sites."""
    spacing_angstrom: float = Field(9, ge=1, le=1e4)
    """The distance between neighbours in Å."""
    dipoles: Literal["antiparallel", "parallel", "axial"] = "antiparallel"
    """Along the tangent with every other one reversed, along the tangent, or along the axis."""
    couplings_cm1: Pattern = [542.5]
    """Couplings of sites n and n + 1 in cm⁻¹: one number, or a list that repeats."""

    @property
    def size(self) -> int:
        return self.sites

    def build(self) -> Aggregate:
        site = np.arange(self.sites)
        angles = 2 * np.pi * site / self.sites
        radius = self.spacing_angstrom / (2 * math.sin(math.pi / max(self.sites, 2)))
        if self.dipoles == "axial":
            dipoles = np.tile([0.0, 0.0, 1.0], (self.sites, 1))
        else:
            reversal = np.pi * (site % 2) * (self.dipoles == "antiparallel")
            dipoles = _in_plane(angles + np.pi / 2 + reversal)
        return self._aggregate(dipoles, radius * _in_plane(angles))


class Custom(Model):
    """Any real, symmetric Hamiltonian, or point dipoles."""

    type: Literal["custom"] = "custom"
    hamiltonian_cm1: Table | None = None
    """N rows of N numbers in cm⁻¹. Without it, the sites couple as point dipoles."""
    dipoles: Table | None = None
    """N rows of x, y and z, in any unit. They are not normalised."""
    positions_angstrom: Table | None = None
    """N rows of x, y and z in Å."""
    bonds: Annotated[list[Pair], Field(fail_fast=True)] = []
    """The pairs of sites that take coupling disorder."""
    labels: Annotated[list[Label], Field(fail_fast=True)] | None = None
    """A name for each site. A result has them as `site_label`."""
    site_energies_cm1: Pattern | None = added(None)
    """They replace the Hamiltonian's diagonal: one number, or a list that repeats."""
    dipole_constant: Number | None = added(None)
    """C of the point-dipole coupling in Å³ cm⁻¹: 5034 for dipoles in Debye, in a vacuum. A
    Hamiltonian of point dipoles tells it."""

    @property
    def size(self) -> int:
        return len(self.hamiltonian_cm1 or self.positions_angstrom or ())

    @property
    def bond_count(self) -> int:
        return len(self.bonds)

    @property
    def has_dipoles(self) -> bool:
        return self.dipoles is not None

    @property
    def has_positions(self) -> bool:
        return self.positions_angstrom is not None

    @property
    def site_labels(self) -> list[str]:
        return self.labels or []

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if self.hamiltonian_cm1 is not None:
            symmetric("hamiltonian_cm1", self.hamiltonian_cm1, self.size)
        elif not (self.has_dipoles and self.has_positions):
            remedy = "Add it, or give positions_angstrom, dipoles and dipole_constant."
            raise refusal("hamiltonian_cm1", None, "required", remedy)
        elif self.dipole_constant is None:
            remedy = "Give C in Å³ cm⁻¹: 5034 for dipoles in Debye, in a vacuum."
            raise refusal("dipole_constant", None, "required without hamiltonian_cm1", remedy)
        if self.site_energies_cm1 is not None:
            check_pattern("site_energies_cm1", self.site_energies_cm1, self.size)
        for field in ("dipoles", "positions_angstrom"):
            if (table := getattr(self, field)) is not None:
                check_shape(field, table, self.size, 3)
        if self.labels is not None and len(self.labels) != self.size:
            fault = f"has {len(self.labels)} names for {self.size} sites"
            raise refusal("labels", self.labels, fault, "Give one for each site.")
        seen: set[tuple[int, int]] = set()
        for index, bond in enumerate(self.bonds):
            low, high = sorted(bond)
            check_index(f"bonds[{index}]", high, self.size)
            if low == high or (low, high) in seen:
                fault = "joins a site to itself" if low == high else "repeats an earlier bond"
                raise refusal(f"bonds[{index}]", bond, fault, "Remove it.")
            seen.add((low, high))
        return self

    def build(self) -> Aggregate:
        bonds, constant = np.array(self.bonds, dtype=np.intp).reshape(-1, 2), self.dipole_constant
        dipoles = None if self.dipoles is None else np.array(self.dipoles)
        positions = None if self.positions_angstrom is None else np.array(self.positions_angstrom)
        if self.hamiltonian_cm1 is not None:
            hamiltonian = symmetric("hamiltonian_cm1", self.hamiltonian_cm1, self.size)
            if constant is None and dipoles is not None and positions is not None:
                constant = _implied_constant(hamiltonian, bonds, dipoles, positions)
        else:
            assert dipoles is not None
            assert positions is not None
            check_apart("system.positions_angstrom", positions)
            couplings = dipole_couplings(dipoles, positions, constant or 0)
            hamiltonian = (couplings + couplings.T) / 2
        if self.site_energies_cm1 is not None:
            np.fill_diagonal(hamiltonian, np.resize(self.site_energies_cm1, self.size))
        return Aggregate(hamiltonian, bonds, dipoles, positions, constant)


def _implied_constant(
    k: Floats, bonds: Indices, dipoles: Floats, positions: Floats
) -> float | None:
    """Of a Hamiltonian whose couplings are those of point dipoles. Its bonds may be any, if it has
    enough other pairs to tell."""
    if distances(positions).min() < _CLOSEST_ANGSTROM:
        return None
    is_pair = ~np.eye(len(k), dtype=bool)
    is_distant = is_pair.copy()
    is_distant[*bonds.T] = is_distant[*bonds.T[::-1]] = False
    is_used = is_distant if is_distant.sum() >= 6 else is_pair
    unit, given = dipole_couplings(dipoles, positions, 1)[is_used], k[is_used]
    if is_used.sum() < 6 or not (size := float((unit**2).sum())) > 1e-100:  # any one pair would fit
        return None
    constant = float((unit * given).sum()) / size
    is_dipolar = np.linalg.norm(given - constant * unit) < _DIPOLAR * np.linalg.norm(given)
    return float(f"{constant:.6g}") if is_dipolar and constant > 0 else None
