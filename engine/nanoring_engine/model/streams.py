"""The random numbers of each realization: NumPy's PCG64 from SeedSequence(seed, spawn_key=(i,)).

To make those two objects takes NumPy far longer than to draw a realization's numbers, and a GPU
would wait for it. So the states of all the streams are found at once, by the hash that NumPy keeps
stable, and one generator is set to each in turn. A test holds the result to NumPy's own.
"""

from collections.abc import Iterator

import numpy as np

from nanoring_engine.base.arrays import Floats, HostArray

_WORD, _STATE = 1 << 32, 1 << 128
_POOL = 4  # words in a SeedSequence, which takes 16 hashes to absorb a seed
_ABSORBING, _EMITTING = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)  # start and factor
_MIXING = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)
_PCG_FACTOR = 0x2360ED051FC65DA44385DF649FCCF645


def standard_normals(seed: int, realizations: range, count: int) -> Floats:
    """The first `count` of each realization's stream."""
    normals, bits = np.empty((len(realizations), count)), np.random.PCG64(0)
    generator, whole = np.random.Generator(bits), dict(bits.state)
    for row, state in zip(normals, _states(seed, realizations), strict=True):
        whole["state"] = state
        bits.state = whole  # type: ignore[assignment]
        generator.standard_normal(out=row)
    return normals


def _states(seed: int, realizations: range) -> Iterator[object]:
    if realizations.stop > _WORD:  # the key is then two words long
        for index in realizations:
            yield np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index,))).state["state"]
        return
    keys = np.arange(realizations.start, realizations.stop).astype(np.uint32)[:, None]
    absorbed = _hashed(keys, *_ABSORBING, range(_POOL**2, _POOL**2 + _POOL))
    pool = _folded(_MIXING[0] * np.random.SeedSequence(seed).pool - _MIXING[1] * absorbed)
    words = _hashed(np.tile(pool, 2), *_EMITTING, range(2 * _POOL)).astype(np.uint64)
    for high, low, step_high, step_low in (words[:, ::2] | words[:, 1::2] << 32).tolist():
        step = (step_high << 65 | step_low << 1 | 1) % _STATE
        yield {"state": ((step + (high << 64 | low)) * _PCG_FACTOR + step) % _STATE, "inc": step}


def _hashed(words: HostArray, start: int, factor: int, turns: range) -> HostArray:
    """A column for each turn of the hash, whose constant is multiplied at every turn."""
    powers = [start * pow(factor, turn, _WORD) % _WORD for turn in (*turns, turns.stop)]
    constants = np.array(powers, np.uint32)
    return _folded((words ^ constants[:-1]) * constants[1:])


def _folded(words: HostArray) -> HostArray:
    return np.asarray(words ^ words >> 16)
