"""What a ledger records of a plan, as plain data that one process can hand to another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan, Footprint, Plan
from nanoring_engine.index.descriptions import describe
from nanoring_engine.index.fields import Value, fields_of
from nanoring_engine.index.memo import Memo


@dataclass(frozen=True)
class Outline:
    kind: str
    spec_json: str
    fingerprint: str
    description: str
    fields: Mapping[str, Value]
    realizations: int
    cpu_seconds: float
    bytes_each: int
    own_bytes: int  # that it stores, without its parts
    # Of an ensemble.
    footprint: Footprint | None = None
    family: str | None = None
    chunk_size: int = 1
    has_target: bool = False
    needs_search: bool = False
    # Of a sweep or a check.
    parts: Sequence["Outline"] = ()
    labels: Sequence[str] = ()


def outline_of(plan: Plan | Outline, memo: Memo | None = None) -> Outline:
    if isinstance(plan, Outline):
        return plan
    memo = memo or Memo()
    names = (
        plan.kind,
        plan.spec_json,
        plan.fingerprint,
        describe(plan.spec, memo),
        fields_of(plan.spec, memo),
    )
    sizes = plan.realizations, plan.cpu_seconds, plan.bytes_each
    if isinstance(plan, CompositePlan):
        parts = [outline_of(part, memo) for part in plan.parts]
        labels = map(plan.label, range(len(parts)))
        return Outline(*names, *sizes, plan.own_bytes, parts=parts, labels=list(labels))
    assert isinstance(plan, EnsemblePlan)
    cut = plan.footprint, plan.family, plan.chunk_size
    return Outline(
        *names, *sizes, plan.stored_bytes, *cut, bool(plan.target_sem), plan.needs_search
    )
