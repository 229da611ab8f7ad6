"""What a check's budget pays for a Fock run.

The cutoff that the budget affords becomes part of the check's spec, and so of its identity. These
prices therefore never change, whatever the solver's speed: they are upper bounds.
"""

import math

from nanoring_engine.methods.fock import Fock


def fock_price(fock: Fock) -> tuple[float, int]:
    """The seconds and the bytes of one trajectory."""
    setup, quanta, states = fock.setup, fock.solver.quanta, fock.states
    couplings = len(fock.modes) * (1 if fock.bath.is_local else setup.sites)
    links = 2 * couplings * fock.occupations(quanta - 1)
    width = quanta * fock.highest_frequency / 2 + 2 * fock.force * math.sqrt(quanta)
    products = 2 * (setup.half_width + width) * setup.duration + 3 * setup.outputs
    seconds = products * (5e-5 + 3e-9 * links + states * (2e-8 + 8 * setup.sites / 3e10))
    return seconds, fock.run_bytes + 768 * states + 64 * links
