"""Saved fits and the public names keep working. The fixtures are never written again."""

import inspect

import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import ROOT
from tunnelcast.storage.fitfile import FORMAT

NEW_ROWS = {
    "chengdu": {"component": "cutter_head", "zone": [1, 2], "distance_km": 3.1, "thickness_mm": [2.3, 2.6]},
    "shanghai": {"ring": [1, 2], "years": 12, "convergence_mm": [90, 95]},
    "wuhan": {"pressure_kpa": [91.5, 99.0], "settlement_mm": [15.4, 14.8]},
    "isfahan": {"line": "Line 3", "subsystem": ["electrical", "mechanical"], "failures": 9, "mtbf_h": 30, "mttr_h": 1},
    "cutters": {"Chainage": "K4+100", "Cutter": [3, 6], "Type": "Face", "Radius (mm)": [498, 870]}
    | {"Wear (mm)": [">12", "9"], "Limit (mm)": 25},
    "rings": {"ring": [1, 2], "years": 14, "convergence_mm": [16.4, 15.0], "remarks": ""},
    "face": {"ring": [401, 402], "pressure_kpa": [205, 211], "settlement_mm": [12.2, 11.8]},
    "shifts": {"Date": "2026-05-11", "From": ["07:00", "09:00"], "To": ["07:30", "09:30"]}
    | {"Delay code": "Ring build", "Ring": [821, 822]},
    "progress": {"Date": ["2026-07-04", "2026-07-06"], "Chainage": ["K5+360", "K5+368"]},
}
SIGNATURES = {
    tc.Study.load: "path",
    tc.Study.from_dict: "tables data folder",
    tc.Study.from_frame: "frame columns units tables",
    tc.Study.fit: "self seed progress",
    tc.Study.pymc_model: "self explicit",
    tc.Study.fit_from: "self trace",
    tc.Study.compare: "self only seed progress",
    tc.Study.backtest: "self seed progress",
    tc.Fit.load: "path",
    tc.Fit.save: "self path",
    tc.Fit.update: "self data correct replace append study progress",
    tc.Fit.asking: "self study",
    tc.Fit.report: "self path",
    tc.report: "fits path title brief",
    tc.fit_network: "studies folder split seed workers scheduler progress",
    tc.Project.load: "path",
    tc.Project.review: "self output as_of brief paper workers scheduler progress",
    tc.Review.report: "self path brief paper",
    tc.write_example: "name folder",
}


PAPERS, SITES = list(NEW_ROWS)[:4], list(NEW_ROWS)[4:8]
SAVED = [(version, name) for version in (1, 2) for name in PAPERS] + [(3, name) for name in SITES]
SAVED += [(4, "chengdu"), (4, "isfahan"), (4, "shifts"), (4, "progress")]


def test_every_format_has_a_saved_fit():
    assert {version for version, _ in SAVED} == set(range(1, FORMAT + 1))


@pytest.mark.parametrize("name", [name for version, name in SAVED if version == 2])
def test_a_fit_saved_again_in_a_later_format_keeps_its_model_and_its_numbers(name):
    old, new = (tc.Fit.load(ROOT / "tests" / "fixtures" / f"format-{version}" / f"{name}.nc") for version in (2, 3))
    assert new.summary() == old.summary()
    assert new._record.problem.pinned == old._record.problem.pinned


@pytest.mark.parametrize(("version", "name"), SAVED)
def test_a_fit_of_every_format_opens_answers_and_updates(version, name):
    fit = tc.Fit.load(ROOT / "tests" / "fixtures" / f"format-{version}" / f"{name}.nc")
    stored, results = fit.summary(), fit._record.problem.spec.stated["results"]
    assert stored["title"] in str(fit)
    recomputed = fit.asking({"results": results | {"interval": 0.8}}).summary()
    assert recomputed["headline"][0]["median"] == pytest.approx(stored["headline"][0]["median"], rel=0.05)
    updated = fit.update(pd.DataFrame(NEW_ROWS[name]), progress=False).summary()
    assert updated["rows"] == stored["rows"] + 2
    assert updated["history"][:1] == stored["history"]


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_released_arguments_keep_their_names_and_order(function):
    released = SIGNATURES[function].split()
    assert [name for name in inspect.signature(function).parameters if name in released] == released
