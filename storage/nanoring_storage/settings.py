"""The service's settings. Each is the environment variable NANORING_<NAME>."""

import os
from pathlib import Path
from typing import Any

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from nanoring_engine.base.limits import Limits
from nanoring_storage.errors import SetupError
from nanoring_storage.home import default_data_dir, read_address
from nanoring_storage.quantities import Span, bytes_of

_PREFIX = "NANORING_"


class Settings(Limits, BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=default_data_dir)
    store_dir: Path | None = None
    url: str | None = None  # of the service that commands talk to
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    broker_ca_file: Path | None = None  # for rediss://, beside the system's authorities
    admin_token: SecretStr | None = None

    max_body_bytes: PositiveInt = 32 << 20
    max_body_depth: int = Field(16, ge=8, le=200)
    max_body_values: PositiveInt = 1_500_000

    user_max_waiting_jobs: PositiveInt = 1000
    user_max_stored_bytes: PositiveInt = 500_000_000_000
    retention: Span | None = None  # of a job that has ended, unless its user keeps it
    requests_per_second: PositiveFloat = 200
    request_burst: PositiveInt = 2000

    lease_seconds: float = Field(15, ge=1)
    save_seconds: float = Field(20, ge=1)  # between two saved states of a long realization
    max_attempts: PositiveInt = 5
    min_free_bytes: NonNegativeInt = 64 << 20

    @field_validator("*", mode="before")
    @classmethod
    def _take_sizes(cls, value: object, about: ValidationInfo) -> object:
        return bytes_of(value) if str(about.field_name).endswith("_bytes") else value

    @classmethod
    def load(cls, **overrides: Any) -> "Settings":
        """From the environment, under those overrides that are not None."""
        try:
            return cls(**{name: value for name, value in overrides.items() if value is not None})
        except ValidationError as error:
            faults = [f"{_PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}." for e in error.errors()]
            raise SetupError(" ".join(faults)) from None

    @property
    def home(self) -> Path:
        return self.data_dir.expanduser().absolute()

    @property
    def store_path(self) -> Path:
        return self.store_dir.expanduser().absolute() if self.store_dir else self.home / "store"

    @property
    def sqlite_path(self) -> Path:
        """Of the ledger, unless `database_url` is set."""
        return self.home / "ledger.sqlite"

    @property
    def broker(self) -> str:
        """The broker that is set, or else that of the `nanoring serve` on this data folder."""
        if self.broker_url:
            return self.broker_url.get_secret_value()
        if url := read_address(self.home).get("broker_url"):
            return url
        raise SetupError(
            f"No broker: set NANORING_BROKER_URL, or start `nanoring serve` on {self.home}."
        )

    def environment(self) -> dict[str, str]:
        """For a child process that must have these settings."""
        values = {**dict(self), "data_dir": self.home, "store_dir": self.store_path}
        # An empty variable counts as unset, and hides one of this process's own.
        return (
            dict(os.environ)
            | {_PREFIX + name.upper(): "" for name in values}
            | {
                _PREFIX + name.upper(): v.get_secret_value() if isinstance(v, SecretStr) else str(v)
                for name, v in values.items()
                if v is not None
            }
        )
