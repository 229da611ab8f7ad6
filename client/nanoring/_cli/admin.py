"""Commands about everybody's jobs, and deletion in bulk."""

from itertools import islice
from typing import Annotated, Any

import typer
from rich.filesize import decimal

from nanoring._cli.output import AsJson, connect, print_json, print_table
from nanoring._replies import AdminJob, Deletion, State
from nanoring._words import duration

commands = typer.Typer()
admin = typer.Typer(help="For the admin: everybody's jobs.", no_args_is_help=True)
commands.add_typer(admin, name="admin")

JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]
Owner = Annotated[str | None, typer.Option(help="Only this user's jobs.")]
OlderThan = Annotated[str | None, typer.Option(help="Since the job ended, such as 90d or 12h.")]
States = Annotated[
    list[str] | None,
    typer.Option("--state", help="It may be repeated. By default all but queued and running."),
]
Tag = Annotated[str | None, typer.Option(help="Only jobs with this tag.")]
Kept = Annotated[bool, typer.Option("--include-kept", help="Also jobs that are marked keep.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say what would be deleted.")]


@admin.command(epilog="Example: `nanoring admin jobs --state running`")
def jobs(
    owner: Owner = None,
    state: Annotated[State | None, typer.Option(help="Only jobs in this state.")] = None,
    kind: Annotated[str | None, typer.Option(help="Only jobs of this kind.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="At most so many.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List everybody's jobs with their cost and size, newest first."""
    _print_jobs(
        list(islice(connect().admin_jobs(owner=owner, state=state, kind=kind), limit)), as_json
    )


@admin.command(epilog="Example: `nanoring admin cancel $job`")
def cancel(job: JobId, as_json: AsJson = False) -> None:
    """Stop anybody's job. Its status tells its owner who did."""
    found = connect().admin_cancel(job)
    if as_json:
        print_json(found)
    else:
        _print_jobs([found], as_json)


@admin.command(epilog="Example: `nanoring admin delete $job`")
def delete(job: JobId) -> None:
    """Remove anybody's job and all that it has stored."""
    connect().admin_delete(job)


@admin.command("prune", epilog="Example: `nanoring admin prune --older-than 180d --dry-run`")
def prune_all(
    older_than: OlderThan = None,
    states: States = None,
    tag: Tag = None,
    owner: Owner = None,
    include_kept: Kept = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Delete everybody's jobs for which all the given conditions hold."""
    given = _conditions(older_than, states, tag, include_kept, dry_run)
    _print_deletion(connect().admin_delete_jobs(owner=owner, **given), as_json)


@commands.command(epilog="Example: `nanoring prune --tag draft --older-than 30d --dry-run`")
def prune(
    older_than: OlderThan = None,
    states: States = None,
    tag: Tag = None,
    include_kept: Kept = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Delete your jobs for which all the given conditions hold."""
    given = _conditions(older_than, states, tag, include_kept, dry_run)
    _print_deletion(connect().delete_jobs(**given), as_json)


def _conditions(*values: object) -> dict[str, Any]:
    return dict(
        zip(("older_than", "states", "tag", "include_kept", "dry_run"), values, strict=True)
    )


def _print_jobs(found: list[AdminJob], as_json: bool) -> None:
    if as_json:
        print_json(found)
        return
    print_table(
        (
            "id",
            "owner",
            "kind",
            "state",
            "done",
            "computing time",
            "estimate",
            "stored",
            "submitted",
        ),
        (
            (
                *(job["id"], job["owner"], job["kind"], job["state"] + " (kept)" * job["keep"]),
                f"{job['progress']['fraction']:.0%}",
                duration(job["cpu_seconds"]),
                duration(job["estimated_cpu_seconds"]),
                decimal(job["stored_bytes"]),
                job["created_at"][:10],
            )
            for job in found
        ),
    )


def _print_deletion(found: Deletion, as_json: bool) -> None:
    if as_json:
        print_json(found)
        return
    if listed := found["jobs"]:
        rows = ((j["id"], j["owner"], j["kind"], j["state"], j["created_at"][:10]) for j in listed)
        print_table(("id", "owner", "kind", "state", "submitted"), rows)
    count, action = found["count"], "Would delete" if found["dry_run"] else "Deleted"
    shown = f" The newest {len(listed)} are listed." * (len(listed) < count)
    print(f"{action} {count} job{'s' * (count != 1)}, of {decimal(found['stored_bytes'])}.{shown}")
