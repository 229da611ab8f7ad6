"""Several copies of one system, coupled as dipoles; and the union of all systems."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import block_diag

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import Model, Number, Table, default_type
from nanoring_engine.model.matrices import check_shape
from nanoring_engine.model.systems import (
    Aggregate,
    Custom,
    Lh2B850,
    Ring,
    check_apart,
    dipole_couplings,
)


class Copies(Model):
    """Site n of copy c is site c·N + n. Each copy has phonons of its own."""

    type: Literal["copies"] = "copies"
    of: Annotated[Lh2B850 | Ring | Custom, Field(discriminator="type"), default_type("lh2_b850")]
    """The system that is copied. It needs dipoles and positions."""
    offsets_angstrom: Table
    """For each copy, how far it is moved: x, y and z in Å."""
    dipole_constant: Number | None = None
    """C of the couplings between copies, in Å³ cm⁻¹. By default that of the system."""

    @property
    def copies(self) -> int:
        return len(self.offsets_angstrom)

    @property
    def size(self) -> int:
        return self.copies * self.of.size

    @property
    def bond_count(self) -> int:
        return self.copies * self.of.bond_count

    @property
    def has_dipoles(self) -> bool:
        return True

    @property
    def has_positions(self) -> bool:
        return True

    @property
    def site_labels(self) -> list[str]:
        own = self.of.site_labels or range(self.of.size)
        return [f"{copy}:{label}" for copy in range(self.copies) for label in own]

    @model_validator(mode="after")
    def _can_be_placed(self) -> Self:
        check_shape("offsets_angstrom", self.offsets_angstrom, self.copies, 3)
        if not (self.of.has_dipoles and self.of.has_positions):
            remedy = "Give it dipoles and positions_angstrom."
            raise refusal("of", None, "its copies cannot be coupled", remedy)
        return self

    def build(self) -> Aggregate:
        one, count = self.of.build(), self.copies
        assert one.positions is not None
        assert one.dipoles is not None
        between = self.dipole_constant
        if between is None and not (between := one.dipole_constant):
            remedy = "Give C in Å³ cm⁻¹: 5034 for dipoles in Debye, or 0 for no coupling."
            raise refusal("system.dipole_constant", None, "the system has none to take", remedy)
        positions = (np.array(self.offsets_angstrom)[:, None] + one.positions).reshape(-1, 3)
        check_apart("system.offsets_angstrom", positions)
        dipoles, own = np.tile(one.dipoles, (count, 1)), np.arange(self.size) // self.of.size
        is_within = own[:, None] == own
        couplings = dipole_couplings(dipoles, positions, between)
        hamiltonian = np.where(
            is_within, block_diag(*[one.hamiltonian] * count), (couplings + couplings.T) / 2
        )
        bonds = (one.bonds + self.of.size * np.arange(count)[:, None, None]).reshape(-1, 2)
        return Aggregate(
            hamiltonian, bonds, dipoles, positions, one.dipole_constant, count, between
        )


System = Annotated[
    Lh2B850 | Ring | Custom | Copies, Field(discriminator="type"), default_type("lh2_b850")
]
