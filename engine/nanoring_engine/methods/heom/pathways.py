"""The third-order response of a hierarchy, as a doorway that waits and then meets a window.

With x_a(τ) the coherence that the dipoles' component a launches, and y_d(t), z_d(t) the component d
carried backward through the blocks COHERENCE and PAIRS,

    doorway  X_ab(τ) = x_a(τ) d_bᵀ
    R1 = y_d(t) · [e^{LT} X] d_c        R4 = Σ_n (y_d(t) · d_c)_n [e^{LT} Tr X]_n
    R1f = −z_d(t) · μ_c [e^{LT} X]

where n counts the auxiliary matrices. R2, R3 and R2f have X† for X. The cost is so that of τ plus
that of t. Two things make the waiting, which is most of it, shorter:

- The orientational factor is Σ_Q w_Q Q_ab Q_cd, over at most six symmetric matrices Q.
- The x(τ) span far fewer dimensions than there are delays, so only a basis of them waits.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from nanoring_engine.base.arrays import DeviceArray, Floats, Namespace, squared_modulus
from nanoring_engine.base.resuming import portion, turns
from nanoring_engine.base.units import RAD_PER_FS
from nanoring_engine.devices import Device
from nanoring_engine.methods.heom.blocks import Block, Leg, raising
from nanoring_engine.methods.heom.propagators import Propagator, Propagators
from nanoring_engine.methods.heom.solution import check_bounds
from nanoring_engine.methods.light import Polarization, ResponseGrid
from nanoring_engine.methods.problem import CancelCheck

_NEGLIGIBLE = 30  # tolerances: a smaller singular value of the x(τ) is the integration's error
_REPHASING = (1, 2, 5)  # R2, R3 and R2f
_FLAT = 1e-7  # of the largest: an axis along which the dipoles extend less is left out
_GROUP_BYTES = 16 << 20  # so many Q are done together as fit in this, to save calls


def tensors(axes: int, polarization: Polarization) -> tuple[Floats, Floats]:
    """The orthonormal Q, of which the first is a multiple of 1, and their weights w."""
    found, one = list(map(np.diag, helmert(axes, full=True))), np.eye(axes)
    for a, b in zip(*np.tril_indices(axes, -1), strict=True):
        found.append((np.outer(one[a], one[b]) + np.outer(one[b], one[a])) / 2**0.5)
    weights = np.full(len(found), 2.0 * polarization.mixed)
    weights[0] += axes * polarization.own
    return np.array(found)[weights != 0], weights[weights != 0] / 15


def principal(dipoles: Floats) -> Floats:
    """(axes, N): their components along the axes that they span. No scalar product changes."""
    vectors, extents, _ = np.linalg.svd(dipoles, full_matrices=False)
    return np.asarray((vectors * extents).T[extents > _FLAT * extents[0]])


@dataclass(frozen=True)
class Pathways:
    propagators: Propagators
    grid: ResponseGrid

    def of(
        self, k: Floats, dipoles: Floats, index: int, device: Device, check_cancel: CancelCheck
    ) -> DeviceArray:
        """R1 to R4, R1f and R2f of one realization without the solvent, (6, T, τ, t)."""
        strength = float((dipoles**2).sum())
        work = _Realization(
            self, k, principal(dipoles) / strength**0.5, index, device, check_cancel
        )
        return strength**2 * work.response()

    @property
    def _counts(self) -> tuple[int, int, int]:
        """About how many axes, tensors and basis states there are."""
        setup, spectrum = self.propagators.setup, self.propagators.spectrum(Block.COHERENCE)
        assert setup.aggregate.dipoles is not None
        axes = (
            min(setup.sites, 3) if setup.disorder.turns else len(principal(setup.aggregate.dipoles))
        )
        turns = (spectrum.beat + spectrum.bath) * self.grid.times[-1] * RAD_PER_FS / math.pi
        rank = min(
            self.grid.delays, math.ceil(turns - math.log10(self.propagators.solver.allowed_error))
        )
        return axes, len(tensors(axes, self.grid.polarization)[1]), rank

    @property
    def seconds(self) -> float:
        (axes, count, rank), times, own = self._counts, self.grid.times, self.propagators
        step, waits = times[1] * RAD_PER_FS, np.count_nonzero(self.grid.waiting)
        each_step = 2 * own.seconds(Block.COHERENCE, step, False)
        each_step += own.seconds(Block.PAIRS, step, False)
        gap = max(self.grid.waiting[-1] * RAD_PER_FS / max(waits, 1), 1e-9)
        waiting = waits * 2 * rank * own.seconds(Block.DENSITY, gap, True)
        elements = len(times) * own.state_bytes(Block.DENSITY)
        windows = elements * (1e-8 + 2e-11 * rank * len(self.grid.waiting))
        return 3e-3 * (1 + waits) + axes * len(times) * each_step + count * (waiting + windows)

    @property
    def bytes(self) -> int:
        (axes, _, rank), own, times = self._counts, self.propagators, len(self.grid.times)
        kept = own.state_bytes(Block.PAIRS) + 4 * own.state_bytes(Block.COHERENCE)
        return axes * (times + 5) * kept + self.tensor_bytes(rank) + 2 * _GROUP_BYTES

    def tensor_bytes(self, rank: int) -> int:
        """Of the windows and the waiting states of one Q."""
        return (12 * len(self.grid.times) + 14 * rank) * self.propagators.state_bytes(Block.DENSITY)


@dataclass(frozen=True)
class _Realization:
    job: Pathways
    k: Floats
    dipoles: Floats  # (axes, N), with a strength of 1 in all
    index: int
    device: Device
    check_cancel: CancelCheck

    def response(self) -> DeviceArray:
        own, grid, device, d = self.job.propagators, self.job.grid, self.device, self.dipoles
        with portion(0.02):
            launched = self._from(own.forward(Block.COHERENCE, device), d[:, None], grid.delays)
        with portion(0.02):
            y = self._from(own.backward(Block.COHERENCE, device), d[:, None])[:, :, :, 0]
        (mixing, x), z = self._basis(launched[:, :, :, 0]), None
        if len(self.k) > 1:
            with portion(0.3):
                z = self._from(own.backward(Block.PAIRS, device), raising(d).swapaxes(1, 2))
        matrices, weights = tensors(len(d), grid.polarization)
        together = max(_GROUP_BYTES // self.job.tensor_bytes(x.shape[1]), 1)
        shape = (len(grid.waiting), 6, x.shape[1], len(grid.times))
        found = {"sums": device.xp.zeros(shape, dtype=complex)}
        for turn in turns(-(-len(weights) // together), found, ["sums"]):
            some = slice(turn * together, (turn + 1) * together)
            q, w = matrices[some] @ d, weights[some, None, None]
            windows = [self._outer(y, w * q)] + ([] if z is None else [self._absorbed(z, -w * q)])
            signals = self._signals(self._outer(x, q), windows, None if turn else mixing)
            found["sums"] += signals
        by_pathway = found["sums"].swapaxes(0, 1)
        return device.xp.stack(
            [(mixing.conj() if n in _REPHASING else mixing) @ by_pathway[n] for n in range(6)]
        )

    def _leg(self, start: DeviceArray, times_fs: Floats, k: Floats | None = None) -> Leg:
        k, count = self.k if k is None else k, len(start)
        return Leg(np.broadcast_to(k, (count, *k.shape)), start, times_fs, [self.index] * count)

    def _from(self, propagator: Propagator, first: Floats, count: int | None = None) -> DeviceArray:
        """The states on the time grid that start as these first matrices, which cannot grow."""
        device, solver = self.device, self.job.propagators.solver
        leg = self._leg(device.xp.asarray(first[:, None] + 0j), self.job.grid.times[:count])
        states = propagator.evolve(leg, 0, device, self.check_cancel)
        sizes = np.linalg.norm(device.to_host(states[:, :, 0]), 2, axis=(2, 3))
        check_bounds(leg, solver, (sizes - sizes[:, :1]) / sizes[:, 0].max())
        return states

    def _basis(self, x: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        """U (τ, rank) and states b (axes, rank, matrices, N), such that x(τ) = Σ_r U_τr b_r."""
        xp, flat = self.device.xp, x.reshape(*x.shape[:2], -1).astype(complex)
        gram = self.device.to_host((flat @ flat.conj().swapaxes(1, 2)).sum(axis=0))
        squares, vectors = np.linalg.eigh(gram)
        small = (_NEGLIGIBLE * self.job.propagators.solver.allowed_error) ** 2
        is_kept = np.maximum(squares, 1e-15 * squares[-1]) > min(small, 1e-6)
        mixing = xp.asarray(vectors[:, is_kept].copy())
        return mixing, (mixing.conj().T @ flat).astype(x.dtype).reshape(len(x), -1, *x.shape[2:])

    def _outer(self, states: DeviceArray, q: Floats) -> DeviceArray:
        """Σ_a states_a q_aᵀ, (Q, times, matrices, N, N)."""
        by_axis = states.reshape(len(states), -1).T
        products = by_axis @ self.device.xp.asarray(q).astype(states.dtype)
        return products.reshape(len(q), *states.shape[1:], -1)

    def _absorbed(self, z: DeviceArray, q: Floats) -> DeviceArray:
        """Σ_d μ(q_d)ᵀ z_d, in the same shape."""
        up = self.device.xp.asarray(raising(q)).astype(z.dtype)
        products: DeviceArray = sum(
            each.reshape(-1, z.shape[-1]) @ up[:, d] for d, each in enumerate(z)
        )
        return products.reshape(len(q), *z.shape[1:4], -1).swapaxes(3, 4)

    def _signals(
        self, doorway: DeviceArray, windows: list[DeviceArray], mixing: DeviceArray | None
    ) -> DeviceArray:
        """Of the basis, summed over these Q: (T, pathways, rank, t).

        Packing a Hermitian matrix as Re + Im extends to any X, and then gives X† the conjugate.
        With `mixing`, the first Q is the trace, and its bounds are checked.
        """
        xp, grid, own = self.device.xp, self.job.grid, self.job.propagators
        (count, rank), times = doorway.shape[:2], len(grid.times)
        packed = xp.concatenate([_parts(xp, each, 1) for each in windows], axis=1)
        packed = packed.reshape(count, 2 * len(windows) * times, -1).swapaxes(1, 2)
        bleaching, gaps = (
            _trace(windows[0]).swapaxes(1, 2),
            np.diff(grid.waiting, prepend=0).round(9),
        )
        start = _parts(xp, doorway, -1).swapaxes(1, 2).reshape(-1, *doorway.shape[2:])
        at = {
            "excited": start.astype(own.solver.real, order="C"),
            "ground": _trace(doorway).reshape(count * rank, -1, 1, 1).copy(),
            "signals": xp.zeros((len(gaps), 6, rank, times), dtype=complex),
            "firsts": xp.zeros((len(gaps), 2 * rank, *doorway.shape[3:])),
        }
        forward = own.forward(Block.DENSITY, self.device, True)
        for turn in turns(len(gaps), at, ["signals", "firsts"]):
            with portion(0.99):
                excited = self._waited(forward, at["excited"], gaps[turn], self.k)
            ground = self._waited(
                own.ground(self.device), at["ground"], gaps[turn], np.zeros((1, 1))
            )
            at |= {"excited": excited, "ground": ground}
            at["firsts"][turn], signals = excited[: 2 * rank, 0], at["signals"][turn]
            sums = (excited.reshape(count, 2 * rank, -1) @ packed).sum(axis=0, dtype=float)
            sums = sums.reshape(rank, 2, len(windows), 2, times).swapaxes(0, 2)
            of_real, of_imaginary = (sums[:, i, :, 0] + 1j * sums[:, i, :, 1] for i in (0, 1))
            signals[0::4][: len(windows)] = of_real + 1j * of_imaginary
            signals[1::4][: len(windows)] = of_real - 1j * of_imaginary
            ground = ground.reshape(count, rank, -1)
            signals[2], signals[3] = ((x @ bleaching).sum(axis=0) for x in (ground.conj(), ground))
        if mixing is not None:
            self._check_waited(self._leg(start, grid.waiting), at["firsts"], mixing)
        return at["signals"]

    def _waited(
        self, propagator: Propagator, states: DeviceArray, fs: float, k: Floats
    ) -> DeviceArray:
        if not fs:
            return states
        leg = self._leg(states, np.array([0, fs]), k)
        return propagator.evolve(leg, 1, self.device, self.check_cancel)[:, 0]

    def _check_waited(self, leg: Leg, firsts: DeviceArray, mixing: DeviceArray) -> None:
        """Σ_a X_aa(τ) is no longer than a density matrix, and is one at τ = 0."""
        parts = self.device.to_host(firsts).reshape(len(firsts), -1, 2, len(self.k) ** 2)
        x = self.device.to_host(mixing) @ (parts[:, :, 0] + 1j * parts[:, :, 1])
        x *= len(self.dipoles) ** 0.5
        length, populations = (
            squared_modulus(x).sum(axis=2) ** 0.5,
            x[:, 0, :: len(self.k) + 1].real,
        )
        excess = np.maximum(length.max(axis=1) - 1, -populations.min(axis=1))
        check_bounds(leg, self.job.propagators.solver, excess[None])


def _trace(x: DeviceArray) -> DeviceArray:
    return x.diagonal(0, -2, -1).sum(axis=-1)


def _parts(xp: Namespace, x: DeviceArray, sign: int) -> DeviceArray:
    """The real and imaginary parts of α X + α* Xᵀ with α = (1 + i sign) / 2, along a new axis 1.

    The sign −1 packs a state. The sign 1 gives an observable that acts on packed states.
    """
    re, im = x.real, sign * x.imag
    even, odd = (re + im).swapaxes(-1, -2), (im - re).swapaxes(-1, -2)
    return xp.stack([(re - im + even) / 2, sign * (re + im + odd) / 2], axis=1)
