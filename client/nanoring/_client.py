"""The service's routes as methods."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self, cast

from nanoring import _display
from nanoring import _replies as replies
from nanoring._connection import Connection, segment
from nanoring._imports import File, report, source_of
from nanoring._job import Job, job_options
from nanoring._spec_files import SpecLike, load_spec, read_with_files

_PAGE = 200


def _with_files(spec: SpecLike, others: Sequence[File]) -> dict[str, Any]:
    read = read_with_files(spec, others)
    return {"spec": read} | ({"input_files": read.input_files} if read.input_files else {})


def _listed(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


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
        keep: bool | None = None,
        input_files: Sequence[File] = (),
    ) -> Job:
        """Queue a job. If you already have one for this spec, you get that one.

        Its result records the files that the spec names, and any other `input_files`.
        """
        body = {
            **_with_files(spec, input_files),
            **job_options(name, tags, priority, device, shared, keep),
        }
        return Job(self._connection, self._connection.json("POST", "/v1/jobs", body))

    def estimate(self, spec: SpecLike) -> replies.Estimate:
        """Check a spec, and give its cost and size. Nothing is run."""
        reply = self._connection.json("POST", "/v1/estimates", {"spec": load_spec(spec)})
        return cast(replies.Estimate, _display.Estimate(reply))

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
        keep: bool | None = None,
        input_files: Sequence[File] = (),
    ) -> Job:
        """Queue a job that finds each variable's statistical, integration and ansatz errors."""
        given = {
            **_with_files(spec, input_files),
            "realizations": realizations,
            "max_phonons": max_phonons,
            "budget_cpu_seconds": budget_cpu_seconds,
            **job_options(name, tags, priority, device, shared, keep),
        }
        body = {field: value for field, value in given.items() if value is not None}
        return Job(self._connection, self._connection.json("POST", "/v1/checks", body))

    def job(self, job_id: str) -> Job:
        return Job(self._connection, self._connection.json("GET", f"/v1/jobs/{segment(job_id)}"))

    def _jobs_starting_with(self, prefix: str) -> list[Job]:
        """Up to two of one's own, and of the shared ones. Ids are hexadecimal."""
        asked = (
            {"scope": scope, "before": f"{prefix}z", "limit": 2} for scope in ("mine", "shared")
        )
        pages = (self._connection.json("GET", "/v1/jobs", **query)["jobs"] for query in asked)
        found = {job["id"]: job for page in pages for job in page if job["id"].startswith(prefix)}
        return [Job(self._connection, each) for each in found.values()]

    def jobs(
        self,
        *,
        state: replies.State | None = None,
        kind: str | None = None,
        tag: str | None = None,
        name: str | None = None,
        shared: bool = False,
        where: str | Sequence[str] | Mapping[str, Any] = (),
        points: bool = False,
        fields: str | Sequence[str] = (),
        sort: str | None = None,
    ) -> Iterator[Job]:
        """Your jobs, or with `shared` the group's, newest first. `name` matches a part.

        `where` has conditions on the spec or the summaries, such as "disorder.site_sigma_cm1>=100",
        or maps fields to the values that they must have. `points` finds the points of sweeps too.
        Each job's `status["fields"]` has the values of the `fields`. `sort` is a field, with "-"
        before it to descend.
        """
        if isinstance(where, Mapping):
            from nanoring_engine.base.json_data import as_json_data

            where = [f"{path}={json.dumps(each)}" for path, each in as_json_data(where).items()]
        query: dict[str, Any] = {
            "state": state,
            "kind": kind,
            "tag": tag,
            "name": name,
            "sort": sort,
        }
        query |= {"where": _listed(where), "field": _listed(fields), "points": points or None}
        pages = self._pages("/v1/jobs", scope="shared" if shared else "mine", **query)
        return _display.Jobs(Job(self._connection, each) for each in pages)

    def _pages(self, path: str, **query: Any) -> Iterator[Any]:
        before = None
        while True:
            page = self._connection.json("GET", path, before=before, limit=_PAGE, **query)
            yield from page["jobs"]
            if (before := page["next"]) is None:
                return

    def delete_jobs(
        self,
        *,
        older_than: str | None = None,
        states: Sequence[replies.State] | None = None,
        tag: str | None = None,
        include_kept: bool = False,
        dry_run: bool = False,
    ) -> replies.Deletion:
        """Delete your jobs for which all that is given holds. `older_than` is such as "90d". By
        default only those that have ended are taken, and none that you `keep`."""
        return self._delete("/v1/deletions", older_than, states, tag, include_kept, dry_run)

    def _delete(
        self,
        path: str,
        older_than: str | None,
        states: Sequence[str] | None,
        tag: str | None,
        include_kept: bool,
        dry_run: bool,
        **more: str | None,
    ) -> replies.Deletion:
        listed = [states] if isinstance(states, str) else states and list(states)
        body = {"older_than": older_than, "states": listed, "tag": tag, **more}
        flags = {"include_kept": include_kept, "dry_run": dry_run}
        return cast(replies.Deletion, self._connection.json("POST", path, body | flags))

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

    def issue_token(self, user: str, *, expires_in: str | None = None) -> replies.NewToken:
        """For the admin. A new name makes a new user. `expires_in` is such as "90d"."""
        body = {"user": user} | ({} if expires_in is None else {"expires_in": expires_in})
        return cast(replies.NewToken, self._connection.json("POST", "/v1/tokens", body))

    def tokens(self) -> list[replies.Token]:
        """Yours. The admin sees everybody's."""
        return list(self._connection.json("GET", "/v1/tokens"))

    def revoke_token(self, token_id: str) -> None:
        self._connection.request("DELETE", f"/v1/tokens/{segment(token_id)}")

    def users(self) -> list[replies.User]:
        """Your use and quotas. The admin sees everybody's."""
        return list(self._connection.json("GET", "/v1/users"))

    def set_quotas(self, user: str, **quotas: int | str | None) -> replies.User:
        """For the admin: `max_waiting_jobs`, and `max_stored_bytes`, which may be such as "10GB".
        None restores the default."""
        reply = self._connection.json("PATCH", f"/v1/users/{segment(user)}", quotas)
        return cast(replies.User, reply)

    def disable_user(self, user: str) -> replies.User:
        """For the admin. The user's tokens are refused, and the jobs stay."""
        return self.set_quotas(user, disabled=True)

    def enable_user(self, user: str) -> replies.User:
        return self.set_quotas(user, disabled=False)

    def remove_user(
        self, user: str, *, delete_jobs: bool = False, give_to: str | None = None
    ) -> None:
        """For the admin. A user who has jobs needs one of the two options."""
        query = {"jobs": "delete" if delete_jobs else None, "give_to": give_to}
        self._connection.request("DELETE", f"/v1/users/{segment(user)}", query)

    def admin_jobs(
        self,
        *,
        owner: str | None = None,
        state: replies.State | None = None,
        kind: str | None = None,
    ) -> Iterator[replies.AdminJob]:
        """For the admin: everybody's jobs, newest first, with no spec and no result."""
        return self._pages("/v1/admin/jobs", owner=owner, state=state, kind=kind)

    def admin_cancel(self, job_id: str) -> replies.AdminJob:
        """For the admin: stop anybody's job."""
        reply = self._connection.json("POST", f"/v1/admin/jobs/{segment(job_id)}/cancel")
        return cast(replies.AdminJob, reply)

    def admin_delete(self, job_id: str) -> None:
        """For the admin: delete anybody's job."""
        self._connection.request("DELETE", f"/v1/admin/jobs/{segment(job_id)}")

    def admin_delete_jobs(
        self,
        *,
        older_than: str | None = None,
        states: Sequence[replies.State] | None = None,
        tag: str | None = None,
        owner: str | None = None,
        include_kept: bool = False,
        dry_run: bool = False,
    ) -> replies.Deletion:
        """For the admin: as `delete_jobs`, among everybody's."""
        path = "/v1/admin/deletions"
        return self._delete(path, older_than, states, tag, include_kept, dry_run, owner=owner)
