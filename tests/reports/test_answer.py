"""Page one and the terminal: the governing figure, one action, and cautions in their order."""

import re
from datetime import date

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import tunnelcast as tc
from tests.support import ROOT, example_parts, fixed
from tunnelcast.cli import app
from tunnelcast.core.findings import Action
from tunnelcast.decisions import planner
from tunnelcast.reports.action import NO_PLAN, NOT_SHOWN, advise
from tunnelcast.reports.answer import card
from tunnelcast.reports.content import Picture, Table, walk
from tunnelcast.reports.names import counted
from tunnelcast.reports.render.terminal import as_text
from tunnelcast.reports.reporter import reporter_of
from tunnelcast.reports.review import review
from tunnelcast.reports.style import draw

FIXTURES = ROOT / "tests" / "fixtures"
REVIEW = {"owner": "=Plant manager", "consequence": "A stop under the river", "next_review": date(2001, 2, 3)}


def facts(fit, lead, remedies=False):
    return [fact.text for fact in card(fit.summary(), fit._action(), remedies).facts if fact.lead == lead]


def lining(readings=(9.0, 3.0, 3.2), age=4, **tables):
    """Rings that gain 1 a year, read at age 4. Every parameter is fixed, so nothing is sampled."""
    frame = pd.DataFrame({"item": range(1, len(readings) + 1), "age": age, "reading": readings})
    model = {"kind": "gamma", "limit": 15, "time_shape": "linear"}
    study = tc.Study.from_frame(frame, model=model, priors=fixed({"shape": 2, "rate": 2}), **tables)
    return study.fit(progress=False)


def test_the_first_item_governs_unless_the_study_asks_otherwise(fitted):
    found = fitted("chengdu").summary()
    first, typical = (found["results"]["remaining_life_by_rule"][rule]["system"] for rule in ("first", "typical"))
    assert found["governing"]["median"] == found["history"][0]["governing"]["median"] == first["median"]
    assert found["headline"][0]["median"] == typical["median"] > first["median"]
    assert re.search(r"\(every item\), and \d+% \(an item picked", *facts(fitted("chengdu"), "Criterion"))

    asked = fitted("chengdu").asking({"results": {"acceptance": {"reach": 3.5, "of": "typical"}}})
    assert asked.summary()["governing"]["median"] == typical["median"]
    due = asked.plan()["next_intervention"]
    for fit, age in ((asked, due["age"]), (fitted("chengdu"), due["first_item_age"])):
        assert (
            age - 0.01
            < float(re.search(r"the screw.conveyor by ([\d.]+) km, starting with zone 17", fit.action)[1])
            <= age
        )


@pytest.mark.parametrize("gate", ["parallel", "Parallel"])
def test_the_action_knows_of_a_spare_however_the_gate_is_spelt(gate):
    truth = {"initial": 8, "rate": 2, "initial_sd": 0, "rate_cv": 0.1, "noise": 0, "unevenness": 0}
    priors = {f"{part}.{name}": {"fixed": value} for part in "ab" for name, value in truth.items()}
    model = {"kind": "wear", "limit": 1, "shared_ground": False, "structure": f"{gate}(a, b)"}
    fit = tc.Study.from_dict({"model": model, "priors": priors}).fit(progress=False)
    assert fit.plan()["in_series"] is False
    assert "wear stops the machine" in fit.action


def test_a_lining_with_a_policy_has_one_date(fitted):
    fit = fitted("shanghai")
    assert fit.summary()["governing"]["median"] == fit.summary()["results"]["first_to_fail"]["median"]
    assert fit.summary()["acceptance"]["met"]
    assert card(fit.summary(), Action("")).status == "Met, but not for every item"
    assert re.findall(r"(?:by|every) (?:age )?(\d+) years", advise(fit._record).action.text) == ["20"]
    assert "when the maintenance policy says, and no later than age 3" in fit.action


@pytest.mark.parametrize(
    ("readings", "reach", "action"),
    [
        ((9.0, 3.0, 3.2), 12, r"Treat ring 1 by age 8 years, and survey the rest then"),
        ((9.0, 3.0, 3.2), 9, r"Survey the rings by age 8 years, starting with ring 1\."),
        ((16.0, 3.0, 3.2), 9, r"Treat ring 1 now\."),
    ],
)
def test_a_linings_action_names_the_ring_and_the_age(readings, reach, action):
    assert re.match(action, lining(readings, units={"age": "years"}, plan={"reach": reach}).action)


def test_a_linings_answer_counts_the_rings_past_the_limit():
    """By age 10 the first ring has half a chance to have gained its last 5.8, and the others have next to none."""
    (text,) = facts(lining((9.17, 0.5, 0.6), results={"ages": [6, 10]}), "Also")
    assert text == "Rings past the limit by age 10, if nothing is done: 0.5 (0 to 1)."


def test_a_dated_lining_speaks_in_dates_and_says_when_one_has_passed():
    asked = {"acceptance": {"reach": date(2012, 1, 1), "of": "every"}}
    fit = lining(age="2004-01-01", units={"age": "years"}, data={"origin": "2000-01-01"}, results=asked)
    assert "to reach 12 years (2012-01-01)" in facts(fit, "Criterion")[0]
    assert re.fullmatch(r"Treat ring 1 by 200[78]-.* That date has passed\.", *facts(fit, "Action"))


def test_the_brief_plan_gives_the_action_of_the_whole_one():
    record = tc.Fit.load(FIXTURES / "format-3" / "cutters.nc")._record
    brief, whole = (reporter_of("wear").action(record, planner.plan(record, brief).document) for brief in (True, False))
    assert brief == whole
    assert re.match(r"Change (cutters? [\d, to]+|nothing) now, at K4\+000, and stop again by K4\+100", brief.text)


def test_a_plan_that_cannot_be_made_costs_only_the_action(fitted):
    fit = fitted("chengdu").asking({"plan": {"risk": 1e-9}})
    assert fit.action.startswith(NO_PLAN.text)
    assert "Accept a larger risk" in fit.action
    assert advise(fit._record).action == NO_PLAN


@pytest.mark.parametrize(("caps", "index"), [({"max_any_failure": 0.5}, 0), ({"max_failure_probability": 0.5}, 1)])
def test_a_limit_state_leads_with_the_mean_that_is_capped(fitted, caps, index):
    fit = fitted("wuhan").asking({"results": {"next": 10, "acceptance": caps}})
    capped = fit.summary()["headline"][index]
    assert capped["mean"] == pytest.approx(0.5 * fit.summary()["acceptance"]["strain"])
    assert facts(fit, "Result")[0].startswith(f"{capped['label']}: {capped['mean']:.1g} ")


def test_cautions_are_apart_and_the_weightiest_is_first():
    fit = lining((16.0, 3.0, 3.2), caveats=["The survey was hurried."], data={"synthetic": True})
    expected = ["The limit is already", "The readings do not follow", "The survey was", "Far", "The data are synthetic"]
    assert [text[: len(start)] for text, start in zip(facts(fit, "Caution"), expected, strict=True)] == expected
    assert fit.summary()["flags"][0].startswith("The data are synthetic")


def test_instructions_about_keys_are_for_the_checker_and_the_terminal(fitted):
    document = review([fitted("wuhan")._record])
    front, (asset, checker) = as_text(document.front), (as_text([part]) for part in document.sections)
    assert NOT_SHOWN.text in front
    assert "cannot rule out a weibull" in front
    assert "[model]" not in front + asset
    assert "under [model] marginals" in checker
    assert "Reason [family]" in checker
    assert "under [model] marginals. [family]" in facts(fitted("wuhan"), "Reason", remedies=True)[0]
    assert "under 1e-12" in asset
    assert not re.search(r"e-(1[3-9]|[2-9]\d|\d{3})", front + asset + checker)


@pytest.mark.parametrize("name", ["chengdu", "isfahan"])
def test_no_raw_name_comes_before_the_checkers_part(fitted, name):
    document = review([fitted(name)._record])
    shown = [*document.front, document.sections[0]]
    assert "cutter head" in as_text(shown)
    assert "_" not in as_text(shown)
    figure = draw([block for _, block in walk(shown) if isinstance(block, Picture)][-1])
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert any(label.startswith("cutter head: ") for label in labels)
    assert "cutter_head." in as_text(document.sections[1:])


@pytest.mark.parametrize("name", ["chengdu", "shanghai"])
def test_soonest_first_is_the_order_of_the_figure_shown(fitted, name):
    blocks = reporter_of(fitted(name).summary()["kind"]).results(fitted(name).summary())
    (table,) = (block for block in blocks if "soonest first" in block.title)
    column = next(number for number, title in enumerate(table.header) if title.startswith("Remaining life"))
    medians = [row[column].values[0] for row in table.rows]
    assert medians == sorted(medians)


def test_the_review_keys_reach_the_register_and_the_answer(fitted, tmp_path):
    fit = fitted("isfahan").asking({"review": REVIEW})
    assert fit.summary()["review"] == REVIEW | {"next_review": "2001-02-03"}
    assert facts(fit, "Next review") == ["2001-02-03 (overdue)"]
    register, form = (each for each in review([fit._record, fitted("wuhan")._record]).front if isinstance(each, Table))
    assert register.header[-3:] == ["Consequence", "Owner", "Next review"]
    assert [row[-2] for row in register.rows] == ["", "=Plant manager"]
    assert form.header[1:] == ["Name", "Signature", "Date"]

    tc.report([fit], tmp_path / "register.xlsx", brief=True)
    (sheet,) = openpyxl.load_workbook(tmp_path / "register.xlsx")
    row = {title.value: cell for title, cell in zip(*sheet.rows, strict=True)}
    assert (row["Owner"].value, row["Owner"].data_type) == ("=Plant manager", "s")
    assert row["Action"].value.startswith("Cut the failures of the cutter head by the next review (2001-02-03)")
    with pytest.raises(tc.InputError, match="Did you mean 'owner'"):
        tc.Study.from_dict(example_parts("isfahan")[0] | {"review": {"ownr": "Plant"}})


@pytest.mark.parametrize("name", ["chengdu", "shanghai", "wuhan", "isfahan"])
def test_the_terminal_answer_fits_a_screen_and_full_gives_the_rest(fitted, name, tmp_path, monkeypatch):
    action = fitted(name).action
    fitted(name).save(tmp_path / "fit.nc")
    monkeypatch.setattr(tc.Fit, "load", None)  # The saved action spares `summary` the whole fit.
    short, full = (CliRunner().invoke(app, ["summary", str(tmp_path / "fit.nc"), *flag]) for flag in ([], ["--full"]))
    assert action.replace("_", " ") in short.stdout
    assert sum(1 + len(line) // 76 for line in short.output.splitlines()) <= 24
    assert full.stdout.startswith(short.stdout)
    assert "Parameters" in full.stdout


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_earlier_fit_gets_the_same_kind_of_answer(version):
    shown = CliRunner().invoke(app, ["summary", str(FIXTURES / f"format-{version}" / "shanghai.nc")]).stdout
    assert "Result: Remaining life (the first item)" in shown
    assert "Caution: Far extrapolation" in shown
    assert shown.count("Do not rely on this fit") == 1


@pytest.mark.parametrize(
    ("names", "text"),
    [(["7"], "ring 7"), (["5", "3", "4", "10", "9"], "rings 3 to 5, 9, 10"), (["B", "007"], "rings B, 007")],
)
def test_runs_of_numbers_are_joined(names, text):
    assert counted("ring", names) == text


def test_a_subsystem_may_be_named_like_a_statistic(capsys):
    frame = pd.DataFrame({"subsystem": ["median", "pump"], "failures": 9, "mtbf": [40, 25], "mttr": 1})
    tc.show(tc.Study.from_frame(frame, model={"kind": "ram"}).classical())
    assert re.search(r"Failure rate.*median +0\.025", capsys.readouterr().out)


def test_the_note_on_what_ifs_calls_them_as_their_table_does():
    truth = {"initial": 8, "rate": 2, "initial_sd": 0, "rate_cv": 0.1, "noise": 0, "unevenness": 0}
    tables = {"model": {"kind": "wear", "limit": 1, "shared_ground": False}, "priors": fixed(truth)}
    tables["plan"] = {"what_if": [{"wear_factor": 0.8, "ahead": True}]}
    table = reporter_of("wear").plan(tc.Study.from_dict(tables).fit(progress=False).plan())[-1]
    assert table.rows[0][0] == "20% less wear, from now on"
    assert table.rows[0][0] in table.note
