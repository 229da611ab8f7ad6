"""The largest job that a service takes."""

from pydantic import BaseModel, PositiveFloat, PositiveInt

from nanoring_engine.errors import refusal
from nanoring_engine.plan import Plan


class Limits(BaseModel):
    max_sites: PositiveInt = 1024
    max_modes: PositiveInt = 20_000
    max_times: PositiveInt = 100_001
    max_realizations: PositiveInt = 10_000_000
    max_cpu_seconds: PositiveFloat = 10_000_000
    max_stored_bytes: PositiveInt = 100_000_000_000
    max_memory_bytes: PositiveInt = 8_000_000_000

    def check(self, plan: Plan) -> None:
        """Sizes come first, because estimating the cost builds the Hamiltonian."""
        for extent in plan.extents():
            size = f"{extent.size:,} {extent.name}"
            self._check(extent.name, extent.size, size, extent.field, extent.value, "Ask for fewer")
        less_output = "Name fewer output.samples or output.variables, or store fewer times"
        stored, memory = plan.stored_bytes, plan.bytes_each
        self._check(
            "stored_bytes", stored, f"{stored:,} stored bytes", "output", stored, less_output
        )
        needs = f"{memory:,} bytes of memory for one realization"
        self._check("memory_bytes", memory, needs, "output", memory, less_output)
        seconds = plan.realizations * plan.seconds_each
        self._check(
            "cpu_seconds",
            seconds,
            f"about {seconds:.3g} CPU seconds",
            "ensemble.realizations",
            plan.realizations,
            "Ask for fewer realizations, a shorter time.stop_fs or a looser solver.tolerance",
        )

    def _check(
        self, name: str, amount: float, needs: str, field: str, value: object, remedy: str
    ) -> None:
        limit = getattr(self, f"max_{name}")
        if amount > limit:
            raise refusal(
                field,
                value,
                f"the job needs {needs}, and the limit is {limit:,.0f}",
                f"{remedy}, or have the admin raise NANORING_MAX_{name.upper()}.",
            )
