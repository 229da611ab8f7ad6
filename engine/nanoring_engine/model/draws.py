"""The realizations of a system's disorder."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nanoring_engine.base.arrays import Floats, HostArray
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.model.disorder import CorrelationLength, Disorder
from nanoring_engine.model.geometry import Geometry, turned, turns_of
from nanoring_engine.model.streams import standard_normals
from nanoring_engine.model.systems import Aggregate, check_apart, distances

TOO_CLOSE = "worst_close_pairs"


@dataclass(frozen=True)
class Draws:
    """Some realizations. Each array is led by them."""

    hamiltonians: Floats  # (N, N) cm⁻¹, less the mean site energy of the clean system
    dipoles: Floats | None  # (N, 3)
    positions: Floats | None  # (N, 3) Å
    stored: dict[str, HostArray]

    def take(self, rows: slice) -> "Draws":
        dipoles, positions = (x if x is None else x[rows] for x in (self.dipoles, self.positions))
        stored = {name: each[rows] for name, each in self.stored.items()}
        return Draws(self.hamiltonians[rows], dipoles, positions, stored)


class Sampler:
    """A disorder, on the system that it acts on."""

    def __init__(self, disorder: Disorder, aggregate: Aggregate) -> None:
        self.disorder, self._aggregate, self.is_clean = disorder, aggregate, disorder.is_clean
        self._sites = len(aggregate.hamiltonian)
        self._sigma = np.resize(disorder.site_sigma_cm1, self._sites)
        self.turns, self._geometry = bool(disorder.orientation_sigma_deg), None
        if isinstance(disorder.site_correlation, CorrelationLength) and aggregate.positions is None:
            remedy = "Give system.positions_angstrom, or a number or a matrix."
            raise refusal("disorder.site_correlation", None, "a length needs positions", remedy)
        if disorder.is_geometric:
            self._check_geometry()
            self._geometry = Geometry(aggregate)

    def _check_geometry(self) -> None:
        system = self._aggregate
        name = (
            "position_sigma_angstrom"
            if self.disorder.position_sigma_angstrom
            else "orientation_sigma_deg"
        )
        field, value = f"disorder.{name}", getattr(self.disorder, name)
        if system.dipoles is None or system.positions is None:
            remedy = "Give the system dipoles and positions_angstrom."
            raise refusal(field, value, "the couplings cannot follow the geometry", remedy)
        if system.dipole_constant is None:
            fault = "the Hamiltonian does not tell how its couplings follow the geometry"
            remedy = "Give the system a dipole_constant in Å³ cm⁻¹: 5034 for dipoles in Debye."
            raise refusal(field, value, fault, remedy)
        check_apart("system.positions_angstrom", system.positions)

    @cached_property
    def _geometric_width(self) -> float:
        widths = self.disorder.position_sigma_angstrom, self.disorder.orientation_sigma_deg
        return self._geometry.width(*widths) if self._geometry else 0.0

    @property
    def changes_couplings(self) -> bool:
        return bool(self.disorder.coupling_sigma_cm1 or self._geometric_width)

    @property
    def half_width(self) -> float:
        """About how far the disorder moves the outermost levels, cm⁻¹."""
        site, coupling = float(self._sigma.max()), self.disorder.coupling_sigma_cm1
        return 2 * site + 3 * coupling + 2 * self._geometric_width

    @property
    def line_width(self) -> float:
        """About the standard deviation of a line that it broadens, cm⁻¹."""
        own = math.hypot(float(self._sigma.max()), 1.5 * self.disorder.coupling_sigma_cm1)
        return math.hypot(own, self._geometric_width)

    def variables(self) -> dict[str, Variable]:
        """The draws, as they are stored with a result."""
        disorder, vector = self.disorder, ("site", "axis")
        every = {
            "site_disorder": (self._sigma.any(), ("site",), "cm-1", "shift of the site energy"),
            "coupling_disorder": (
                disorder.coupling_sigma_cm1,
                ("bond",),
                "cm-1",
                "shift of the coupling",
            ),
            "position_disorder": (
                disorder.position_sigma_angstrom,
                vector,
                "angstrom",
                "shift of the site",
            ),
            "orientation_disorder": (self.turns, vector, "degree", "rotation vector of the dipole"),
        }
        stored = {
            name: Variable(dims, units, f"drawn {what}", Keep.SAMPLES)
            for name, (is_drawn, dims, units, what) in every.items()
            if is_drawn
        }
        if disorder.position_sigma_angstrom:
            name = "most pairs of sites that one realization puts too close"
            stored[TOO_CLOSE] = Variable((), "1", name, Keep.WORST)
        return stored

    @cached_property
    def _mixing(self) -> Floats | None:
        """The symmetric square root of the correlation matrix, which may be singular."""
        given = self.disorder.site_correlation
        if isinstance(given, CorrelationLength):
            assert self._aggregate.positions is not None
            matrix = np.exp(-distances(self._aggregate.positions) / given.length_angstrom)
        elif not given:
            return None
        else:
            matrix = np.array(given) + np.zeros((self._sites,) * 2)
        np.fill_diagonal(matrix, 1)
        values, vectors = np.linalg.eigh(matrix)
        return np.asarray(vectors * np.sqrt(values * (values > 1e-12 * values[-1])) @ vectors.T)

    def draw(self, seed: int, realizations: range) -> Draws:
        """Realization i takes standard normals from the stream (seed, i): N for the sites, one for
        each bond, and with geometric disorder 3N for the positions and 2N for the orientations.

        It takes them whatever the widths are, so specs that differ in a width share their draws.
        """
        system, disorder, count, sites = (
            self._aggregate,
            self.disorder,
            len(realizations),
            self._sites,
        )
        ends = np.cumsum([sites, len(system.bonds), 3 * sites, 2 * sites])
        normals = standard_normals(seed, realizations, ends[3 if self._geometry else 1])
        site, bond, shift, angle = np.split(normals, ends[:3], axis=1)
        if self._mixing is not None:  # row by row, because BLAS rounds a row by its place
            site = np.array([self._mixing @ row.copy() for row in site])
        site, bond = self._sigma * site, disorder.coupling_sigma_cm1 * bond
        stored: dict[str, HostArray] = {"site_disorder": site, "coupling_disorder": bond}

        diagonal, (first, second) = np.arange(sites), system.bonds.T
        drawn = np.tile(system.hamiltonian, (count, 1, 1))
        drawn[:, diagonal, diagonal] -= system.mean_energy
        drawn[:, diagonal, diagonal] += site
        drawn[:, first, second] += bond
        drawn[:, second, first] += bond
        dipoles, positions = (
            x if x is None else np.broadcast_to(x, (count, sites, 3))
            for x in (system.dipoles, system.positions)
        )
        if self._geometry and system.dipoles is not None and positions is not None:
            moves = disorder.position_sigma_angstrom * shift.reshape(count, sites, 3)
            angles = disorder.orientation_sigma_deg * angle.reshape(count, sites, 2)
            turns = turns_of(system.dipoles, angles)
            dipoles, positions = (
                np.array([turned(system.dipoles, each) for each in turns]),
                positions + moves,
            )
            changes, close = zip(*map(self._geometry.change, dipoles, positions), strict=True)
            drawn += np.array(changes)
            stored |= {
                "position_disorder": moves,
                "orientation_disorder": turns,
                TOO_CLOSE: np.array(close),
            }
        return Draws(drawn, dipoles, positions, stored)
