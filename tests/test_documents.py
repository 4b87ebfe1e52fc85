"""The JSON is as its types say, and its reference is written from them."""

import json
import runpy
import types
import typing
from pkgutil import resolve_name

import pytest

import tunnelcast as tc
from tests.snapshots import FIXTURES, TESTS, file_of
from tests.support import ROOT
from tunnelcast.core.documents import commands, drive, gamma, life, limit_state, ram, wear
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.kinds import KINDS
from tunnelcast.models.blueprint import Blueprint
from tunnelcast.reports.reporter import Reporter
from tunnelcast.studies.drafting.drafters import Drafter

RESULTS = {
    "progress": drive.ProgressResults,
    "wear": wear.WearResults,
    "gamma": gamma.GammaResults,
    "limit-state": limit_state.LimitStateResults,
    "ram": ram.RamResults,
    "life": life.LifeResults,
}
PLANS = {
    "progress": drive.ProgressPlan,
    "wear": wear.WearPlan,
    "gamma": gamma.GammaPlan,
    "ram": ram.RamPlan,
    "life": life.LifePlan,
}


def faults(value, kind, path=""):
    """Where a value of JSON is not of its type."""
    if isinstance(kind, typing.TypeVar):
        kind = Quantity if kind.__name__ == "Q" else typing.Any
    kind = getattr(kind, "__value__", kind)
    origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        return min((faults(value, each, path) for each in arguments), key=len)
    if typing.is_typeddict(origin) and isinstance(value, dict):
        return table_faults(value, [origin], path)
    if origin is dict and isinstance(value, dict):
        return [fault for key, part in value.items() for fault in faults(part, arguments[1], f"{path}.{key}")]
    if origin is list and isinstance(value, list):
        return [fault for part in value for fault in faults(part, arguments[0], f"{path}[]")]
    fits = value in arguments if origin is typing.Literal else type(value) in {float: (float, int)}.get(kind, (kind,))
    return [] if fits or kind is typing.Any else [f"{path}: {value!r:.40} is no {kind}"]


def table_faults(value, tables, path=""):
    hints = {key: hint for table in tables for key, hint in typing.get_type_hints(table).items()}
    required = {key for table in tables for key in table.__required_keys__}
    odd = [f"{path}.{key} is missing" for key in required - value.keys()]
    odd += [f"{path}.{key} has no type" for key in value.keys() - hints.keys()]
    return odd + [
        fault for key in value.keys() & hints.keys() for fault in faults(value[key], hints[key], f"{path}.{key}")
    ]


@pytest.mark.parametrize("fixture", FIXTURES)
def test_summaries_and_plans_are_of_their_types(fixture):
    answers = json.loads(file_of(fixture).read_text(encoding="utf-8"))
    saved = tc.Fit.load(TESTS / "fixtures" / f"{fixture}.nc").summary()
    for summary in (answers["summary"], saved):
        assert faults(summary, commands.Summary) + faults(summary["results"], RESULTS[summary["kind"]]) == []
    if isinstance(plan := answers["plan"], dict):
        assert table_faults(plan, [commands.Planned, PLANS[plan["kind"]]]) == []


@pytest.mark.parametrize("name", ["chengdu", "isfahan"])
def test_a_check_and_a_classical_fit_are_of_their_types(name, example):
    study = tc.Study.load(example(name))
    assert faults(study.check(), commands.Checked) + faults(study.classical(), commands.Classical) == []


def test_a_wrong_document_is_noticed():
    assert len(faults({"mean": "1", "median": None, "lower": 0, "top": 2.0}, Quantity)) == 3


def test_the_reference_is_that_of_the_types():
    """If this fails: python scripts/json_reference.py"""
    script = runpy.run_path(str(ROOT / "scripts" / "json_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_each_part_of_a_kind_is_where_it_is_declared(kind):
    assert isinstance(resolve_name(kind.blueprint), Blueprint)
    assert isinstance(resolve_name(kind.drafter), Drafter)
    assert isinstance(reporter := resolve_name(kind.reporter), Reporter)
    assert all(callable(resolve_name(name)) for name in (kind.planner, reporter.figures, reporter.plan_figures) if name)
