"""Commands about the jobs on a service."""

from datetime import datetime
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer
from rich.filesize import decimal

from nanoring._cli.columns import chosen, indexed, print_csv
from nanoring._cli.inputs import find_job, read_spec
from nanoring._cli.output import (
    AsJson,
    Changes,
    JobId,
    SpecFile,
    connect,
    print_json,
    print_records,
    print_status,
    print_table,
    say,
)
from nanoring._errors import JobError
from nanoring._replies import DeviceChoice, State, Status
from nanoring_engine.base.errors import printable

if TYPE_CHECKING:
    from nanoring._job import Job

commands = typer.Typer()

Name = Annotated[str | None, typer.Option(help="Any one line of text.")]
Tags = Annotated[list[str] | None, typer.Option("--tag", help="A label. It may be repeated.")]
Priority = Annotated[int | None, typer.Option(help="Among your jobs the higher goes first.")]
Device = Annotated[DeviceChoice | None, typer.Option(help="The workers that may compute it.")]
Shared = Annotated[bool | None, typer.Option("--shared/--private", help="Let every user read it.")]
Keep = Annotated[bool | None, typer.Option("--keep/--no-keep", help="Exempt it from retention.")]


def wait_for(job: "Job", as_json: bool) -> "Job":
    try:
        return job.wait(progress=None if as_json else True)
    except JobError:
        if as_json:
            print_json(job.status)
        raise


@commands.command(epilog="Example: `job=$(nanoring submit lh2.json --tag draft)`")
def submit(
    spec: SpecFile,
    changes: Changes = None,
    name: Name = None,
    tags: Tags = None,
    priority: Priority = None,
    device: Device = None,
    shared: Shared = None,
    keep: Keep = None,
    as_json: AsJson = False,
) -> None:
    """Queue a job, and print its id."""
    job = connect().submit(
        read_spec(spec, changes),
        name=name,
        tags=tags,
        priority=priority,
        device=device,
        shared=shared,
        keep=keep,
    )
    if as_json:
        print_json(job.status)
    else:
        print(job.id)


@commands.command(epilog="Example: `nanoring estimate lh2.json`")
def estimate(spec: SpecFile, changes: Changes = None, as_json: AsJson = False) -> None:
    """Check a spec, and print its cost and size."""
    cost = connect().estimate(read_spec(spec, changes))
    if as_json:
        print_json(cost)
    else:
        least, most = cost.get("cpu_seconds_range", [0, 0])
        work = f" in {cost['chunks']} chunks: about {cost['cpu_seconds']:g} s on one core"
        if least < most:
            work = f": from {least:g} to {most:g} s on one core, by the cutoffs that are found"
        stored = decimal(cost["stored_bytes"])
        print(f"{cost['realizations']} realizations{work}, and {stored} stored.")


@commands.command("list", epilog="Example: `nanoring list --where 'disorder.site_sigma_cm1>=100'`")
def list_jobs(
    state: Annotated[State | None, typer.Option(help="Only jobs in this state.")] = None,
    kind: Annotated[str | None, typer.Option(help="Only jobs of this kind.")] = None,
    tag: Annotated[str | None, typer.Option(help="Only jobs with this tag.")] = None,
    name: Annotated[str | None, typer.Option(help="A part of the name.")] = None,
    shared: Annotated[bool, typer.Option("--shared", help="The group's shared jobs.")] = False,
    where: Annotated[
        list[str] | None,
        typer.Option(
            help="A condition on the spec or a summary, with = != < <= > or >=. Put it in quotes. "
            "It may be repeated."
        ),
    ] = None,
    points: Annotated[bool, typer.Option("--points", help="The points of sweeps too.")] = False,
    sort: Annotated[
        str | None, typer.Option(help="By a field or a summary. --sort=-FIELD descends.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="At most so many.")] = 50,
    fields: Annotated[
        list[str] | None,
        typer.Option("--field", help="A column: of a job, a summary, or a path in its spec."),
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: AsJson = False,
) -> None:
    """List your jobs, newest first."""
    found = connect().jobs(
        state=state,
        kind=kind,
        tag=tag,
        name=name,
        shared=shared,
        where=where or (),
        points=points,
        fields=indexed(fields or ()),
        sort=sort,
    )
    jobs = list(islice(found, limit))
    if next(found, None):
        say(f"These are the {'first' if sort else 'newest'} {limit}. Raise --limit for more.")
    columns = fields or ["id", "state", "progress", "kind", "submitted", "name", "description"]
    rows = chosen(jobs, fields) if fields else [_row(job.status) for job in jobs]
    if as_json:
        records = [dict(zip(columns, row, strict=True)) for row in rows]
        print_json(records if fields else [job.status for job in jobs])
    else:
        (print_csv if as_csv else print_table)(columns, rows)


def _row(job: Status) -> list[object]:
    progress = "{done}/{total}".format(**job["progress"])
    name = f"(a point of {job['point_of']})" if job.get("point_of") else job["name"]
    return [job["id"], _state(job), progress, job["kind"], _day(job), name, job.get("description")]


def _day(job: Status) -> str:
    return f"{datetime.fromisoformat(job['created_at']).astimezone():%Y-%m-%d %H:%M}"


def _state(job: Status) -> str:
    count = len(job["warnings"])
    return job["state"] + f" ({count} warning{'s' * (count > 1)})" * bool(count)


@commands.command(epilog="Example: `nanoring status $job --json`")
def status(job: JobId, as_json: AsJson = False) -> None:
    """Print a job's state and summaries."""
    print_status(find_job(job).status, as_json)


@commands.command(epilog="Example: `nanoring watch $job && nanoring fetch $job lh2.zarr`")
def watch(job: JobId, as_json: AsJson = False) -> None:
    """Show a job's progress until it ends. Ctrl-C leaves the job running."""
    print_status(wait_for(find_job(job), as_json).status, as_json)


@commands.command(epilog="Example: `nanoring update $job --shared --priority 10`")
def update(
    job: JobId,
    name: Name = None,
    tags: Annotated[
        list[str] | None, typer.Option("--tag", help="Replaces all its tags. It may be repeated.")
    ] = None,
    add_tag: Annotated[list[str] | None, typer.Option(help="One more tag.")] = None,
    remove_tag: Annotated[list[str] | None, typer.Option(help="One tag less.")] = None,
    priority: Priority = None,
    device: Device = None,
    shared: Shared = None,
    keep: Keep = None,
    as_json: AsJson = False,
) -> None:
    """Rename, tag, share or keep a job, or change its priority or device."""
    found = find_job(job)
    before = found.status["tags"]
    if tags is not None and (lost := sorted(set(before) - set(tags))):
        say(f"--tag replaces the tags {printable(', '.join(lost))}. --add-tag would keep them.")
    if add_tag or remove_tag:
        tags = sorted(
            {*(before if tags is None else tags), *(add_tag or ())} - {*(remove_tag or ())}
        )
    found.update(name=name, tags=tags, priority=priority, device=device, shared=shared, keep=keep)
    print_status(found.status, as_json)


@commands.command(epilog="Example: `nanoring cancel $job`")
def cancel(job: JobId, as_json: AsJson = False) -> None:
    """Stop a job. Its finished chunks are kept."""
    print_status(find_job(job).cancel().status, as_json)


@commands.command(epilog="Example: `nanoring retry $job`")
def retry(job: JobId, as_json: AsJson = False) -> None:
    """Go on with a failed or cancelled job from its finished chunks."""
    print_status(find_job(job).retry().status, as_json)


@commands.command(epilog="Example: `nanoring delete $job`")
def delete(job: JobId) -> None:
    """Remove a job and all that it has stored."""
    find_job(job).delete()


@commands.command(epilog="Example: `nanoring workers`")
def workers(as_json: AsJson = False) -> None:
    """List the workers, with their devices and current work."""
    print_records(
        connect().workers(), as_json, "id", "device_name", "live", "busy", "job", "last_seen"
    )
