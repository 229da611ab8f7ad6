"""Finds a user's jobs, a page at a time.

Neither database can tell from its statistics which condition is rare, because all fields share one
index. So each is counted, up to a bound, and the rarest leads. If none is rare, the user's jobs are
tried from the newest on, until the page is full.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Select, and_, false, func, or_, select, true
from sqlalchemy.orm import Session, aliased

from nanoring_engine.index.conditions import Condition
from nanoring_storage.ledger.schema import Job, JobField, JobTag, Part, State, folded

_RARE = 1000  # jobs of all users
_ORDERS: dict[str, Callable[[Any, Any], ColumnElement[bool]]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_COLUMNS = {"created_at": Job.id, "name": Job.folded_name, "state": Job.state}
SORTED_COLUMNS = tuple(_COLUMNS)
_sweep = aliased(Job)


@dataclass(frozen=True)
class Filter:
    shared: bool = False  # the group's shared jobs instead of the user's own
    state: State | None = None
    kind: str | None = None
    tag: str | None = None
    name: str | None = None  # a part of it
    where: Sequence[Condition] = ()
    points: bool = False  # the points of sweeps too
    fields: Sequence[str] = ()  # whose values are wanted


@dataclass(frozen=True)
class Order:
    field: str
    descends: bool
    skipped: int  # the jobs of the pages before


def sweeps_with_points(user: str | None) -> Select[str, str]:
    """The ids of points and of their sweeps, among the shared ones and those of this user."""
    is_open = or_(_sweep.shared == true(), _sweep.owner == user if user else false())
    links = select(Part.part_id, Part.job_id).join(_sweep, _sweep.id == Part.job_id)
    return links.where(_sweep.kind == "sweep", _sweep.listed == true(), is_open)


def find(
    session: Session, user: str, wanted: Filter, after: str | Order | None, size: int
) -> Sequence[Job]:
    """Newest first, and then `after` is the last id of the page before; or in an order."""
    rare = _rarest(session, wanted.where)
    # With a tag or a rare condition that must lead, and an index is not taken for a computed value.
    is_led = bool(wanted.tag) or rare is not None
    scopes = _scopes(user, wanted, is_led)
    query = _filtered(wanted) if rare is None else _filtered(wanted).where(Job.id.in_(rare))
    if isinstance(after, Order):
        query = query.where(or_(*scopes)).order_by(*_keys(after), Job.id.desc())
        return session.scalars(query.offset(after.skipped).limit(size)).all()
    order = JobTag.job_id if wanted.tag else Job.id
    query = (query.where(order < after) if after else query).order_by(order.desc()).limit(size)
    found = [job for scope in scopes for job in session.scalars(query.where(scope))]
    return sorted(found, key=lambda job: job.id, reverse=True)[:size]


def _scopes(user: str, wanted: Filter, is_led: bool) -> list[ColumnElement[bool]]:
    """Each is one range of an index."""
    owner = Job.owner.concat("") if is_led else Job.owner
    is_part = and_(Job.listed == false(), Job.deleted == false())
    if wanted.shared:
        shared = sweeps_with_points(None).with_only_columns(Part.part_id)
        scopes = [Job.shared == true(), and_(Job.id.in_(shared), is_part)]
    else:
        is_point = sweeps_with_points(user).where(Part.part_id == Job.id).limit(1)
        in_sweep = is_point.with_only_columns(Part.job_id).scalar_subquery().is_not(None)
        scopes = [and_(owner == user, Job.listed == true()), and_(owner == user, is_part, in_sweep)]
    return scopes[: 1 + wanted.points]


def _filtered(wanted: Filter) -> Select[Job]:
    query = select(Job)
    if wanted.state:
        query = query.where(Job.state == wanted.state)
    if wanted.kind:
        query = query.where(Job.kind == wanted.kind)
    if wanted.tag:
        query = query.join(JobTag).where(JobTag.tag == wanted.tag)
    if wanted.name:
        query = query.where(Job.folded_name.contains(folded(wanted.name), autoescape=True))
    return query.where(*(_of_the_job(each.field, _holds(each)) for each in wanted.where))


def _of_the_job(field: str, value: Any) -> ColumnElement[Any]:
    """Null where the job lacks the field. In this form only the primary key can serve."""
    return select(value).where(JobField.job_id == Job.id, JobField.name == field).scalar_subquery()


def _holds(condition: Condition) -> ColumnElement[bool]:
    number, text = condition.value
    if condition.operator in _ORDERS:
        return _ORDERS[condition.operator](JobField.number, number)
    if condition.operator == "!=":
        return JobField.number.is_distinct_from(number) | JobField.text.is_distinct_from(text)
    return (JobField.number == number) & (JobField.text == text)


def _rarest(session: Session, conditions: Sequence[Condition]) -> Sequence[str] | None:
    """The ids of the jobs that meet one of the conditions, if they are few."""
    best, bound = None, _RARE
    for field in dict.fromkeys(each.field for each in conditions):
        tests = [
            _holds(each) for each in conditions if each.field == field and each.operator != "!="
        ]
        if tests:
            ids = select(JobField.job_id).where(JobField.name == field, *tests)
            ids = ids.order_by(JobField.name, JobField.number, JobField.text).limit(bound)
            count = session.execute(select(func.count()).select_from(ids.subquery())).scalar_one()
            if count < bound:
                best, bound = ids, count
    return None if best is None else session.scalars(best).all()


def _keys(order: Order) -> list[ColumnElement[Any]]:
    """Jobs that lack the field come last."""
    columns = (JobField.number, JobField.text)
    keys = [_of_the_job(order.field, column) for column in columns]
    chosen = [_COLUMNS[order.field]] if order.field in _COLUMNS else keys
    return [(key.desc() if order.descends else key.asc()).nulls_last() for key in chosen]
