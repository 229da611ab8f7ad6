"""What a ledger records of a plan, as plain data that one process can hand to another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nanoring_engine.ensembles.plan import CompositePlan, EnsemblePlan, Footprint, Plan
from nanoring_engine.index.descriptions import describe
from nanoring_engine.index.fields import Value, fields_of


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


def outline_of(plan: Plan | Outline) -> Outline:
    if isinstance(plan, Outline):
        return plan
    names = plan.kind, plan.spec_json, plan.fingerprint, describe(plan.spec), fields_of(plan.spec)
    sizes = plan.realizations, plan.cpu_seconds, plan.bytes_each
    if isinstance(plan, CompositePlan):
        parts, labels = list(map(outline_of, plan.parts)), map(plan.label, range(len(plan.parts)))
        return Outline(*names, *sizes, plan.own_bytes, parts=parts, labels=list(labels))
    assert isinstance(plan, EnsemblePlan)
    cut = plan.footprint, plan.family, plan.chunk_size
    return Outline(
        *names, *sizes, plan.stored_bytes, *cut, bool(plan.target_sem), plan.needs_search
    )
