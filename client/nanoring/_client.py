"""The service's routes as methods."""

from collections.abc import Iterator, Sequence
from typing import Any, Self, cast

from nanoring import _replies as replies
from nanoring._connection import Connection, segment
from nanoring._imports import File, report, source_of
from nanoring._job import Job, job_options
from nanoring._spec_files import SpecLike, load_spec

_PAGE = 200


class Client:
    """A nanoring service.

    `url` defaults to NANORING_URL, and then to the `nanoring serve` on the local data folder.
    `token` defaults to NANORING_TOKEN, NANORING_ADMIN_TOKEN, and then to that folder's admin token.
    A request is tried again for `patience` seconds while the service is away or asks for a pause.

    A spec is a mapping, which may hold NumPy arrays, or the path of a JSON, YAML or TOML file.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, patience: float = 60
    ) -> None:
        self._connection = Connection(url, token, patience)

    def __repr__(self) -> str:
        return f"nanoring.Client({self.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        return self._connection.url

    def close(self) -> None:
        """Datasets from this client can no longer load their values."""
        self._connection.close()

    def submit(
        self,
        spec: SpecLike,
        *,
        name: str | None = None,
        tags: Sequence[str] | None = None,
        priority: int | None = None,
        device: replies.DeviceChoice | None = None,
        shared: bool | None = None,
    ) -> Job:
        """Queue a job. If you already have one for this spec, you get that one."""
        body = {"spec": load_spec(spec), **job_options(name, tags, priority, device, shared)}
        return Job(self._connection, self._connection.json("POST", "/v1/jobs", body))

    def estimate(self, spec: SpecLike) -> replies.Estimate:
        """Check a spec, and give its cost and size. Nothing is run."""
        reply = self._connection.json("POST", "/v1/estimates", {"spec": load_spec(spec)})
        return cast(replies.Estimate, reply)

    def check(
        self,
        spec: SpecLike,
        *,
        realizations: int | None = None,
        max_phonons: int | None = None,
        budget_cpu_seconds: float | None = None,
        name: str | None = None,
        tags: Sequence[str] | None = None,
        priority: int | None = None,
        device: replies.DeviceChoice | None = None,
        shared: bool | None = None,
    ) -> Job:
        """Queue a job that finds each variable's statistical, integration and ansatz errors."""
        given = {
            "spec": load_spec(spec),
            "realizations": realizations,
            "max_phonons": max_phonons,
            "budget_cpu_seconds": budget_cpu_seconds,
            **job_options(name, tags, priority, device, shared),
        }
        body = {field: value for field, value in given.items() if value is not None}
        return Job(self._connection, self._connection.json("POST", "/v1/checks", body))

    def job(self, job_id: str) -> Job:
        return Job(self._connection, self._connection.json("GET", f"/v1/jobs/{segment(job_id)}"))

    def jobs(
        self,
        *,
        state: replies.State | None = None,
        kind: str | None = None,
        tag: str | None = None,
        name: str | None = None,
        shared: bool = False,
    ) -> Iterator[Job]:
        """Your jobs, or with `shared` the group's, newest first. `name` matches a part."""
        query = {"state": state, "kind": kind, "tag": tag, "name": name, "limit": _PAGE}
        scope, before = "shared" if shared else "mine", None
        while True:
            page = self._connection.json("GET", "/v1/jobs", scope=scope, before=before, **query)
            yield from (Job(self._connection, each) for each in page["jobs"])
            if (before := page["next"]) is None:
                return

    def import_file(
        self,
        path: File,
        *,
        dipoles: File | None = None,
        positions: File | None = None,
        site_energies: File | None = None,
        **options: Any,
    ) -> dict[str, Any]:
        """As `nanoring.import_file`, but the service reads the file."""
        from nanoring_engine.readers.options import as_query

        paths = {
            "file": path,
            "dipoles": dipoles,
            "positions": positions,
            "site_energies": site_energies,
        }
        sources = {field: source_of(each) for field, each in paths.items() if each is not None}
        files = {field: (each.name, each.stored) for field, each in sources.items()}
        reply = self._connection.request(
            "POST", "/v1/imports", as_query(options), files=files
        ).json()
        report(reply.get("summary", ""), reply["warnings"])
        return dict(reply["value"])

    def examples(self) -> dict[str, dict[str, Any]]:
        """The example specs, by name."""
        return dict(self._connection.json("GET", "/v1/examples"))

    def workers(self) -> list[replies.Worker]:
        return list(self._connection.json("GET", "/v1/workers"))

    def health(self) -> replies.Health:
        return cast(replies.Health, self._connection.json("GET", "/healthz"))

    def metrics(self) -> str:
        """In Prometheus's text format."""
        return self._connection.request("GET", "/v1/metrics").text

    def issue_token(self, user: str) -> replies.NewToken:
        """For the admin. A new name makes a new user."""
        return cast(replies.NewToken, self._connection.json("POST", "/v1/tokens", {"user": user}))

    def tokens(self) -> list[replies.Token]:
        """Yours. The admin sees everybody's."""
        return list(self._connection.json("GET", "/v1/tokens"))

    def revoke_token(self, token_id: str) -> None:
        self._connection.request("DELETE", f"/v1/tokens/{segment(token_id)}")

    def users(self) -> list[replies.User]:
        """Your use and quotas. The admin sees everybody's."""
        return list(self._connection.json("GET", "/v1/users"))

    def set_quotas(self, user: str, **quotas: int | None) -> replies.User:
        """For the admin: `max_waiting_jobs` and `max_stored_bytes`. None restores the default."""
        reply = self._connection.json("PATCH", f"/v1/users/{segment(user)}", quotas)
        return cast(replies.User, reply)
