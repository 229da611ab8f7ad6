"""The largest job that a service takes."""

from pydantic import BaseModel, PositiveFloat, PositiveInt

from nanoring_engine.base.errors import refusal


class Limits(BaseModel):
    max_sites: PositiveInt = 1024
    max_modes: PositiveInt = 20_000
    max_times: PositiveInt = 100_001
    max_frequencies: PositiveInt = 100_001
    max_realizations: PositiveInt = 10_000_000
    max_points: PositiveInt = 1000
    max_sweep_bytes: PositiveInt = 200_000_000
    max_cpu_seconds: PositiveFloat = 10_000_000
    max_stored_bytes: PositiveInt = 100_000_000_000
    max_memory_bytes: PositiveInt = 8_000_000_000

    def check(
        self,
        name: str,
        amount: float,
        field: str,
        value: object,
        remedy: str = "Ask for fewer",
        what: str | None = None,
    ) -> None:
        """Refuse the field's value if the amount is over `max_<name>`."""
        if not self.allows(name, amount):
            raise refusal(
                field,
                value,
                f"the job needs {rounded(amount)} {what or name.replace('_', ' ')}, and the limit "
                f"is {rounded(getattr(self, f'max_{name}'))}",
                f"{remedy}, or have the admin raise NANORING_MAX_{name.upper()}.",
            )

    def allows(self, name: str, amount: float) -> bool:
        return bool(amount <= getattr(self, f"max_{name}"))


class Unlimited(Limits):
    """For a job in the user's own process."""

    def allows(self, name: str, amount: float) -> bool:
        return True


def rounded(amount: float) -> str:
    return f"{amount:,.0f}" if amount < 1e15 else f"{min(amount, 1e300):.2g}"
