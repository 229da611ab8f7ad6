"""Find jobs."""

import re
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from nanoring_api import job_models as models
from nanoring_api.context import Caller, TheService
from nanoring_api.problems import documented
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import ONE_LINE, WORD
from nanoring_engine.index.catalogue import SUMMARIES, known_field, spec_fields
from nanoring_engine.index.conditions import MOST_CONDITIONS, condition_of
from nanoring_storage.ledger.listing import SORTED_COLUMNS, Filter, Order
from nanoring_storage.ledger.schema import State

router = APIRouter(tags=["jobs"])

_MOST_FIELDS = 100
FieldName = Annotated[str, Field(max_length=200)]


class Listing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scope: Literal["mine", "shared"] = Field("mine", description="Yours, or all shared jobs.")
    state: State | None = Field(None, description="Only jobs in this state.")
    kind: str | None = Field(None, pattern=WORD, max_length=64, description="Only this kind.")
    tag: str | None = Field(
        None, pattern=ONE_LINE, max_length=64, description="Only with this tag."
    )
    name: str | None = Field(
        None, pattern=ONE_LINE, max_length=200, description="A part of the name, in any case."
    )
    where: list[str] = Field(
        [],
        max_length=MOST_CONDITIONS,
        description="A field of the completed spec or a summary, one of `=`, `!=`, `<`, `<=`, `>` "
        "and `>=`, and a value. All must hold. A job that lacks the field is not found.",
        examples=[["phonons.huang_rhys=0.5", "disorder.site_sigma_cm1>=100"]],
    )
    points: bool = Field(False, description="Whether the points of sweeps are found too.")
    field: list[FieldName] = Field(
        [], max_length=_MOST_FIELDS, description="One whose value each job gives in `fields`."
    )
    sort: FieldName | None = Field(
        None,
        description="A field, `name`, `state` or `created_at`. With `-` before it, descending.",
    )
    limit: int = Field(50, ge=1, le=500, description="The size of a page.")
    before: str | None = Field(
        None, pattern=WORD, max_length=64, description="The last page's `next`."
    )


class Fields(models.Reply):
    """What `where`, `field` and `sort` can name."""

    spec: list[str]
    """`[0]` stands for one of a list's first ten entries, and `*` for any key."""
    summaries: list[str]
    """Each may also end in `_sem` or `_truncation_error`."""


@router.get("/jobs", responses=documented(422))
def list_jobs(
    query: Annotated[Listing, Query()], user: Caller, service: TheService
) -> models.JobPage:
    """Jobs, newest first unless they are sorted."""
    names = {each: known_field("field", each)[0] for each in query.field}
    given = query.scope == "shared", query.state, query.kind, query.tag, query.name
    wanted = Filter(*given, list(map(condition_of, query.where)), query.points, [*names.values()])
    order = _order(query.sort, query.before) if query.sort else None
    found = service.storage.jobs.page(user, wanted, order or query.before, query.limit + 1)
    jobs = [models.found(each, names) for each in found[: query.limit]]
    if len(found) == len(jobs):
        return models.JobPage(jobs=jobs, next=None)
    return models.JobPage(jobs=jobs, next=str(order.skipped + len(jobs)) if order else jobs[-1].id)


def _order(sort: str, before: str | None) -> Order:
    if not re.fullmatch("[0-9]{1,9}", before or "0"):
        raise refusal("before", before, "not from a sorted page", "Give its `next`, or no `sort`.")
    field, _ = known_field("sort", sort.removeprefix("-"), SORTED_COLUMNS)
    return Order(field, sort.startswith("-"), int(before or 0))


@router.get("/fields")
def list_fields(_: Caller) -> Fields:
    """The fields by which jobs can be found."""
    return Fields(spec=list(spec_fields()), summaries=list(SUMMARIES))
