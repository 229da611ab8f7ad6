"""How fast this worker is at a job, and so how many of its chunks it asks for."""

from dataclasses import dataclass, field

from nanoring_engine.base.variables import Keep
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.plan import EnsemblePlan
from nanoring_storage.ledger.sizing import Offer

_BATCH_SECONDS = 1  # so that users take turns on a GPU as often as on a core
_BATCH_BYTES = 256 << 20  # of results that wait to be stored
_GAIN = 1.4  # in rate, for which a larger batch is worth its longer turn


@dataclass
class Pace:
    """A GPU takes as long for one realization as for the hundreds that fill it. So its batches
    double while that raises the rate, even beyond their usual time."""

    offer: Offer = field(default_factory=Offer)
    _largest: int = 0  # the largest batch so far, and its rate
    _rate_of_largest: float = 0
    _filling: int = 1  # the batch that fills the device, as far as is known

    def measure(self, plan: EnsemblePlan, device: Device, chunks: int, seconds: float) -> None:
        rate = chunks / seconds
        if chunks > self._largest:
            has_gained = rate > _GAIN * self._rate_of_largest
            self._filling = 2 * chunks if has_gained else self._largest
            self._largest, self._rate_of_largest = chunks, rate
        size = 2 * plan.kept_bytes(Keep.MEAN) + plan.chunk_size * plan.kept_bytes(Keep.SAMPLES)
        fits = device.batch_size(plan.bytes_each, plan.seconds_each) // plan.chunk_size
        batch = min(max(self._filling, int(_BATCH_SECONDS * rate)), max(fits, 1))
        self.offer = Offer(rate, batch, max(_BATCH_BYTES // max(size, 1), 1))
