"""A project with ring reports alone, from month to month: its history, its changes, and what may go wrong."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import ROOT
from tests.test_documents import faults
from tunnelcast.core.documents.project import Reviewed
from tunnelcast.projects.history import FORMAT
from validation import progress

STUDY = """[data]
file = "rings.csv"
columns = { machine = "TBM", date = "Date", progress = "Ring" }
synthetic = true
[model]
kind = "progress"
effects = { ground = "Ground" }
"""
PROJECT = """studies = ["rings.toml"]
[drive]
from = "K9+000"
to = "K7+500"
ring_length = 1.5
due = { A = 2026-12-31, B = 2026-12-31 }
probability = 0.8
[route]
file = "geology.csv"
columns = { from = "From", to = "To" }
[costs]
day = 1000
late_day = 500
"""
GEOLOGY = "From,To,Ground\nK9+000,K8+850,Clay\nK8+850,K8+700,Rock\nK8+700,K7+800,Clay\nK7+800,K7+500,Rock\n"
HAZARD = '[[hazards]]\nid = "H"\nmachine = "A"\nprobability = 1\ndelay_days = 12\ncost = 7000\n'


def write_month(folder, days):
    """Rock, from ring 101 to ring 200, goes at half the pace."""
    rng, tables = np.random.default_rng(3), []
    for name in "AB":
        rings = [0]
        for luck in rng.gamma(9, 1 / 9, 100):
            rings.append(rings[-1] + luck * (3 if 100 <= rings[-1] < 200 else 6))
        dates = pd.date_range(progress.FIRST_DAY, periods=days).strftime("%Y-%m-%d")
        tables.append(pd.DataFrame({"TBM": name, "Date": dates, "Ring": np.array(rings[1 : days + 1], dtype=int)}))
    pd.concat(tables).to_csv(folder / "rings.csv", index=False)


def review(folder, **options):
    return tc.Project.load(folder / "project.toml").review([], workers=1, progress=False, **options)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture(scope="module")
def first_month(tmp_path_factory):
    folder = tmp_path_factory.mktemp("months")
    for name, text in {"rings.toml": STUDY, "project.toml": PROJECT, "geology.csv": GEOLOGY}.items():
        (folder / name).write_text(text)
    write_month(folder, 60)
    return folder, review(folder)


@pytest.fixture
def folder(first_month, tmp_path):
    return shutil.copytree(first_month[0], tmp_path / "site")


def test_a_ring_report_alone_gives_the_date_and_the_cost_of_its_days(first_month):
    made = first_month[1]
    found, a, b = made.summary(), made.draws("A"), made.draws("B")
    assert (found["date"], made.verdict) == ("2026-04-02", "met")
    assert faults(found, Reviewed) == []
    left = 1000 - found["machines"]["A"]["distance"] / 1.5
    assert float(a["days"].median()) == pytest.approx((left - 200) / 6 + 200 / 3, rel=0.15)
    days_to_due = (pd.Timestamp("2026-12-31") - pd.Timestamp("2026-04-02")).days
    assert a["cost"].values == pytest.approx(1000 * a["days"].values + 500 * (a["days"].values - days_to_due).clip(0))
    assert found["project"]["probability"] == float((np.maximum(a["days"], b["days"]) <= days_to_due).mean())
    assert found["project"]["cost"]["mean"] == pytest.approx(float((a["cost"] + b["cost"]).mean()))


def test_nothing_new_refits_nothing_and_adds_no_review(folder, first_month):
    again = review(folder).summary()
    assert again["studies"][0]["status"] == "unchanged"
    assert again["machines"] == first_month[1].summary()["machines"]
    assert len(tc.Project.load(folder / "project.toml").history()) == 1


def written(folder, name="review.html", brief=True):
    """The review, and whether its futures were joined and its page was drawn."""
    steps = []
    made = tc.Project.load(folder / "project.toml").review(folder / name, brief=brief, workers=1, progress=steps.append)
    return made, [any(step.text.startswith(words) for step in steps) for words in ("Joining", "Writing")]


def test_a_repeated_review_equals_one_that_is_worked_out_again(folder):
    repeated, work = written(folder)
    page = (folder / "review.html").read_bytes()
    assert work == [False, True]
    (folder / "project.reviews" / "history.json").unlink()
    (folder / "review.html").unlink()
    fresh, work = written(folder)
    assert work == [True, True]
    assert (repeated.summary(), page) == (fresh.summary(), (folder / "review.html").read_bytes())
    assert repeated.draws("B").equals(fresh.draws("B"))


def test_a_page_stays_only_while_it_is_the_one_that_was_written(folder):
    written(folder)
    assert written(folder)[1] == [False, False]
    assert written(folder, brief=False)[1] == [False, True]
    assert written(folder)[1] == [False, True]
    edit(folder / "review.html", "Risk", "Brisk")
    assert written(folder)[1] == [False, True]
    assert written(folder, "other.html")[0].summary()["files"] == [str(folder / "other.html")]
    assert (folder / "other.html").read_bytes() == (folder / "review.html").read_bytes()


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("project.toml", "day = 1000", "day = 1100"),
        ("project.toml", '["rings.toml"]', '["rings.toml", "lost.toml"]'),
        ("rings.toml", "[data]", 'caveats = ["Wet."]\n[data]'),
        ("rings.csv", "TBM,", "\nTBM,"),
        ("geology.csv", "K7+800", "K7+950"),
    ],
)
def test_any_changed_input_has_the_review_worked_out_again(folder, file, old, new):
    edit(folder / file, old, new)
    steps = []
    tc.Project.load(folder / "project.toml").review([], workers=1, progress=steps.append)
    assert any(step.text.startswith("Joining") for step in steps)


def test_figures_that_were_edited_in_the_history_are_worked_out_again(folder):
    edit(folder / "project.reviews" / "history.json", '"status": "met"', '"status": "not met"')
    assert review(folder).verdict == "met"


def test_a_doubt_comes_and_goes_with_a_finish_that_the_project_overrides(folder):
    (folder / "rings.toml").write_text(f"{STUDY}[results]\nfinish = 900\n")
    assert review(folder).verdict == "not shown"
    (folder / "rings.toml").write_text(STUDY)
    assert review(folder).verdict == "met"


def test_a_studys_new_title_reaches_the_review_with_no_refit(folder):
    (folder / "rings.toml").write_text(f'title = "Rings, renamed"\n{STUDY}')
    made = review(folder)
    assert made.summary()["studies"][0]["status"] == "unchanged"
    assert made.fits["rings.toml"].summary()["title"] == "Rings, renamed (synthetic)"


@pytest.mark.parametrize("days", [60, 90])
def test_a_workbook_under_a_new_name_goes_on_from_the_last_fit(folder, days):
    write_month(folder, days)
    (folder / "rings.csv").rename(folder / "June.csv")
    edit(folder / "rings.toml", "rings.csv", "June.csv")
    found = review(folder).summary()
    assert found["studies"][0]["status"] == "updated"
    assert found["date"] == f"{pd.Timestamp(progress.FIRST_DAY) + pd.Timedelta(days=days - 1):%Y-%m-%d}"


def test_the_move_of_a_date_is_told_in_days_that_add_up(folder, first_month):
    write_month(folder, 90)
    plain = review(folder)
    assert plain.summary()["studies"][0]["status"] == "updated"
    assert [each["plans"] for each in plain.summary()["changes"].values()] == [0, 0]
    (folder / "project.toml").write_text(PROJECT + HAZARD)
    edit(folder / "rings.toml", "[model]", "[model]\nholidays = [[2026-06-01, 2026-06-05]]")
    edit(folder / "geology.csv", "K7+800", "K7+950")
    made = review(folder)
    found, change = made.summary(), made.summary()["changes"]
    moved = 30 + made.draws("A")["days"].median() - first_month[1].draws("A")["days"].median()
    assert change["A"]["total"] == pytest.approx(float(moved), abs=0.06)
    assert change["A"]["progress"] + change["A"]["learnt"] + change["A"]["plans"] == pytest.approx(change["A"]["total"])
    more_rock = 100 / 3 - 100 / 6
    assert (change["A"]["plans"], change["B"]["plans"]) == pytest.approx((17 + more_rock, 5 + more_rock), abs=5)
    assert [(each["review"], each["happened"], each["inside"]) for each in found["track_record"]] == [
        ("2026-04-02", "2026-05-02", True)
    ] * 2
    hazard = next(each for each in found["drivers"] if each["kind"] == "hazard")
    assert (hazard["machine"], hazard["days"]["mean"]) == ("A", 12)
    assert 19_000 <= hazard["cost"]["mean"] < 20_000


def test_a_look_back_gives_that_days_review_and_keeps_nothing(folder, first_month):
    write_month(folder, 90)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert review(folder, as_of="2026-04-02").summary()["machines"] == first_month[1].summary()["machines"]
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_a_stopped_review_leaves_the_last_one_whole_and_its_work_is_used(folder):
    write_month(folder, 90)
    before = {path: path.read_bytes() for path in (folder / "project.reviews").rglob("*.*")}

    def stop(step):
        if step.text.startswith("Joining"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tc.Project.load(folder / "project.toml").review([], workers=1, progress=stop)
    assert {path: path.read_bytes() for path in before} == before
    assert review(folder).summary()["studies"][0]["status"] == "unchanged"


def test_a_study_that_fails_stops_no_other_and_withholds_met(folder):
    edit(folder / "project.toml", '["rings.toml"]', '["rings.toml", "lost.toml"]')
    made = review(folder)
    assert [each["status"] for each in made.summary()["studies"]] == ["unchanged", "failed"]
    assert made.verdict == "not shown"
    assert "Missing. lost.toml could not be used" in str(made)


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("B = 2026", "C = 2026", "missing", "progress of C"),
        ("ring_length = 1.5", "", "missing", "Give ring_length"),
        ("ring_length = 1.5", "ring_length = 15", "missing", "its rows run from"),
        ("[costs]", "[cutter_stops]\nevery = 50\nchange_within = 3\n[costs]", "missing", "cutters of A"),
        ("[costs]", HAZARD.replace('"A"', '"Z"') + "[costs]", "missing", "no machine 'Z'"),
    ],
)
def test_what_does_not_join_is_named_before_any_fit(folder, old, new, code, words):
    edit(folder / "project.toml", old, new)
    findings = tc.Project.load(folder / "project.toml").check()["findings"]
    assert any(each["id"] == code and words in each["cause"] + each["remedy"] for each in findings)


def test_data_that_end_long_before_the_review_withhold_met(folder):
    made = review(folder, as_of="2026-05-01")
    assert (made.verdict, made.summary()["machines"]["A"]["reasons"][0]["id"]) == ("not shown", "disagree")
    assert "as of 1 May 2026, data to 2 Apr 2026" in str(made)


def test_a_corrected_row_is_used_and_told(folder):
    rows = pd.read_csv(folder / "rings.csv")
    rows.assign(Ring=rows["Ring"].mask(rows.index == 30, rows["Ring"] - 1)).to_csv(folder / "rings.csv", index=False)
    assert any("removed" in each for each in review(folder).summary()["warnings"])


@pytest.mark.parametrize(("content", "words"), [("{", "damaged"), ('{"tunnelcast_reviews": 99}', "Upgrade")])
def test_a_history_that_cannot_be_read_is_never_replaced(folder, content, words):
    (history := folder / "project.reviews" / "history.json").write_text(content)
    with pytest.raises(tc.InputError, match=words):
        review(folder)
    assert history.read_text() == content


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_saved_history_opens_whole_and_goes_on(version, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / f"reviews-{version}", tmp_path / "site")
    saved = json.loads((folder / "project.reviews" / "history.json").read_text())["reviews"]
    assert tc.Project.load(folder / "project.toml").history() == [each["review"] for each in saved]
    write_month(folder, 90)
    found = review(folder).summary()
    assert (found["studies"][0]["status"], found["changes"]["A"]["since"]) == ("updated", "2026-04-02")


def test_a_record_that_gives_the_date_and_lags_another_is_named(folder):
    shutil.copy(folder / "rings.csv", folder / "old.csv")
    (folder / "old.toml").write_text(STUDY.replace("rings.csv", "old.csv"))
    write_month(folder, 90)
    edit(folder / "project.toml", '["rings.toml"]', '["old.toml", "rings.toml"]')
    findings = tc.Project.load(folder / "project.toml").check()["findings"]
    assert any(each["severity"] == "doubt" and "rings.toml runs to 2026-05-02" in each["cause"] for each in findings)


def test_a_mended_month_is_compared_with_the_last_whole_one(folder):
    (folder / "rings.csv").write_text("broken")
    assert review(folder).verdict == "not shown"
    assert [each["date"] for each in tc.Project.load(folder / "project.toml").history()] == ["2026-04-02"]
    review(folder, as_of="2026-04-16")
    write_month(folder, 90)
    found = review(folder).summary()
    assert found["changes"]["A"]["since"] == "2026-04-02"
    assert "new" not in [each["trend"] for each in found["register"]]


def test_page_one_says_what_the_forecast_leaves_out(folder):
    edit(folder / "project.toml", "late_day = 500", "cutter = 500")
    assert "Take care. The cost has no cutters" in str(review(folder))
    edit(folder / "rings.toml", 'effects = { ground = "Ground" }', "")
    assert any(
        "ignores the ground ahead" in each for each in tc.Project.load(folder / "project.toml").check()["warnings"]
    )
    edit(
        folder / "project.toml",
        "[costs]",
        "[cutter_stops]\nevery = { Clay = 90, Rock = 30 }\nchange_within = 3\n[costs]",
    )
    findings = tc.Project.load(folder / "project.toml").check()["findings"]
    assert any(each["id"] == "missing" and "stops ahead are not in the date" in each["cause"] for each in findings)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_many_long_hazards_leave_the_signed_part_short_and_the_register_whole(folder):
    write_month(folder, 90)
    text = "Обрушение забоя <b> #panic() $x^{$ " * 20
    keys = f'probability = 0.3\ndelay_days = 9\nname = "{text}"\nowner = "{text}"\nmitigation = "{text}"\n'
    (folder / "project.toml").write_text(
        PROJECT + "".join(f"[[hazards]]\nid = {n}\n{keys}" for n in range(30)), "utf-8"
    )
    made = review(folder)
    made.report(folder / "review.pdf", brief=True, paper="letter")
    printed = subprocess.run(["pdftotext", folder / "review.pdf", "-"], capture_output=True, text=True, check=True)
    pages = printed.stdout.split("\f")[:-1]
    assert len(pages) <= 8
    assert all(words in pages[0] for words in ("#panic()", "Figure 1"))
    assert made.summary()["register"][-1]["name"].strip() == text.strip()


def test_a_machine_is_through_with_its_last_whole_ring_and_holds_back_no_other(folder):
    (folder / "project.toml").write_text(PROJECT.replace("K7+500", "K8+500") + HAZARD)
    write_month(folder, 100)
    rows = pd.read_csv(folder / "rings.csv")
    a, b = (rows[rows["TBM"] == name] for name in "AB")
    a = a.assign(Ring=a["Ring"].clip(upper=333)).drop_duplicates("Ring")
    pd.concat([a, b.assign(Ring=b["Ring"] * 6 // 10)]).to_csv(folder / "rings.csv", index=False)
    made = review(folder)
    assert (made.verdict, made.summary()["machines"]["A"]["cost"]["mean"]) == ("met", 0)
    assert "A broke through on 13 Apr 2026" in str(made)
