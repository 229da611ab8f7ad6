"""The molecules: site energies, couplings, dipoles and positions."""

import math
from dataclasses import dataclass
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
    default_type,
)
from nanoring_engine.model.matrices import check_index, check_shape, symmetric

Pattern = Annotated[
    Numbers,
    BeforeValidator(
        lambda value: value if isinstance(value, list) else [value],
        json_schema_input_type=float | list[float],
    ),
]
Label = Annotated[str, Field(max_length=64, pattern=ONE_LINE)]
Pair = Annotated[list[Index], Field(min_length=2, max_length=2)]


@dataclass(frozen=True)
class Aggregate:
    """A system without disorder."""

    hamiltonian: Floats  # (N, N) cm⁻¹
    bonds: Indices  # (bonds, 2): the pairs that take coupling disorder
    dipoles: Floats | None  # (N, 3)
    positions: Floats | None  # (N, 3) Å

    @property
    def mean_energy(self) -> float:
        return float(np.diag(self.hamiltonian).mean())

    @property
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

    @model_validator(mode="after")
    def _patterns_close_the_ring(self) -> Self:
        for field in ("site_energies_cm1", "couplings_cm1"):
            pattern = getattr(self, field)
            if self.size % len(pattern):
                raise refusal(
                    field,
                    pattern,
                    f"{len(pattern)} numbers do not repeat evenly over {self.size} sites",
                    f"Give one number, or a list whose length divides {self.size}.",
                )
        return self

    def _aggregate(self, dipoles: Floats, positions: Floats) -> Aggregate:
        hamiltonian = dipole_couplings(dipoles, positions, self.dipole_constant)
        np.fill_diagonal(hamiltonian, np.resize(self.site_energies_cm1, self.size))
        first = np.arange(self.bond_count)
        second = (first + 1) % self.size
        neighbours = np.resize(self.couplings_cm1, self.bond_count)
        hamiltonian[first, second] = hamiltonian[second, first] = neighbours
        return Aggregate(hamiltonian, np.stack([first, second], axis=1), dipoles, positions)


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
    """Any real, symmetric Hamiltonian."""

    type: Literal["custom"] = "custom"
    hamiltonian_cm1: Table
    """N rows of N numbers in cm⁻¹."""
    dipoles: Table | None = None
    """N rows of x, y and z, in any unit. They are not normalised."""
    positions_angstrom: Table | None = None
    """N rows of x, y and z in Å."""
    bonds: Annotated[list[Pair], Field(fail_fast=True)] = []
    """The pairs of sites that take coupling disorder."""
    labels: Annotated[list[Label], Field(fail_fast=True)] | None = None
    """A name for each site. A result has them as `site_label`."""

    @property
    def size(self) -> int:
        return len(self.hamiltonian_cm1)

    @property
    def bond_count(self) -> int:
        return len(self.bonds)

    @property
    def has_dipoles(self) -> bool:
        return self.dipoles is not None

    @property
    def has_positions(self) -> bool:
        return self.positions_angstrom is not None

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        symmetric("hamiltonian_cm1", self.hamiltonian_cm1, self.size)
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
        return Aggregate(
            symmetric("hamiltonian_cm1", self.hamiltonian_cm1, self.size),
            np.array(self.bonds, dtype=np.intp).reshape(-1, 2),
            None if self.dipoles is None else np.array(self.dipoles),
            None if self.positions_angstrom is None else np.array(self.positions_angstrom),
        )


System = Annotated[Lh2B850 | Ring | Custom, Field(discriminator="type"), default_type("lh2_b850")]
