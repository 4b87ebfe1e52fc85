"""The example project, which has all three studies: its joins, its pages, and its draft."""

import re
import shutil
import subprocess
import tomllib

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.test_documents import faults
from tunnelcast.core.documents.project import Reviewed
from tunnelcast.projects.joining import Joining
from validation import project as simulated


def test_its_bands_hold_its_simulators_futures(reviewed):
    review, rng = reviewed()[0], np.random.default_rng(0)
    found = review.summary()
    assert faults(found, Reviewed) == []
    assert all(each["ok"] for each in found["studies"])
    changes, wear_sd = next(iter(simulated.SITES.values()))
    bore = simulated.Bore.launched(changes, wear_sd, 0, np.random.default_rng([30, 0])).bore(hours=11 * 120 - 30)
    today, due = pd.Timestamp(found["date"]), pd.Timestamp("2026-07-10")
    truths = pd.DataFrame([simulated.true_future(bore, today, due, rng) for _ in range(9)]).median()
    for key, draws in review.draws("East").items():
        assert draws.quantile(0.05) < truths[key] < draws.quantile(0.95)
    assert found["machines"]["East"]["stops"]["median"] == len(bore.branched(rng).bore().inspections)
    length = found["stop_length"]
    assert length["fixed"]["lower"] < simulated.STOP_HOURS[0] < length["fixed"]["upper"]
    assert length["per_cutter"]["lower"] < simulated.STOP_HOURS[1] < length["per_cutter"]["upper"]


def test_the_cutter_stops_count_once_and_options_meet_the_same_futures(reviewed):
    found = reviewed()[0].summary()
    east, length = found["machines"]["East"], found["stop_length"]
    (driver,) = (each for each in found["drivers"] if (each["machine"], each["name"]) == ("East", "Cutter stop"))
    hours = length["fixed"]["mean"] * east["stops"]["mean"] + length["per_cutter"]["mean"] * east["cutters"]["mean"]
    assert (driver["kind"], driver["days"]["mean"]) == ("cutter stops", pytest.approx(hours * 7 / 120, rel=0.1))
    options = {each["id"]: each for each in east["options"]}
    assert options["stop-more-often"]["days"]["mean"] > 0 > options["stop-less-often"]["days"]["mean"]
    assert options["all-new"]["days"]["sd"] < 0.2 * float(reviewed()[0].draws("East")["days"].std())
    assert options["no-refurbishing"]["no_stop"]["river"] == east["no_stop"]["river"]["without_refurbishing"]
    assert found["project"]["mitigated"]["cost"]["mean"] < found["project"]["cost"]["mean"]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_page_one_has_the_river_and_the_signed_part_is_short(reviewed, tmp_path):
    reviewed()[0].report(tmp_path / "review.pdf", brief=True)
    text = subprocess.run(["pdftotext", tmp_path / "review.pdf", "-"], capture_output=True, text=True, check=True)
    pages = text.stdout.split("\f")[:-1]
    assert len(pages) <= 8
    assert all(words in pages[0] for words in ("river", "Refurbish at K3+750", "Date P80", "Figure 1"))
    assert "Sign-off" in pages[-1]


def test_the_register_goes_to_a_workbook(reviewed, tmp_path):
    review = reviewed()[0]
    review.report(tmp_path / "register.xlsx")
    rows = pd.read_excel(tmp_path / "register.xlsx", engine="calamine")
    assert rows["Id"].tolist() == [each["id"] for each in review.summary()["register"]]
    assert rows.set_index(["Id", "Machine"]).loc[
        ("H1", "West"), ["Chance", "Residual chance"]
    ].tolist() == pytest.approx([0.04, 0.01])


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("synthetic_cutter_log.csv", "West", "TBM 2", "has the machine 'TBM 2'"),
        ("project.toml", "ring_length = 1.5", "ring_length = 1.2", "cutters.toml ends at"),
    ],
)
def test_studies_that_disagree_are_named(file, old, new, words, tmp_path):
    project = tc.write_example("project", tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    findings = tc.Project.load(project).check()["findings"]
    assert any(each["id"] == "disagree" and each["severity"] == "doubt" and words in each["cause"] for each in findings)


def test_init_drafts_the_project_from_its_workbooks(tmp_path):
    tc.write_example("project", tmp_path)
    for study in tmp_path.glob("*.toml"):
        study.unlink()
    drafted = tc.draft(tmp_path, limit=20, output=tmp_path / "project.toml")
    tables = tomllib.loads(drafted.text)
    assert (drafted.kind, tables["drive"]["from"], tables["drive"]["to"]) == ("project", "K3+000", "K4+050")
    assert (tables["cutter_stops"]["category"], tables["cutter_stops"]["every"]) == ("Cutter stop", simulated.EVERY)
    project = tmp_path / "project.toml"
    project.write_text(drafted.text.replace("# ring_length = ?", "ring_length = 1.5"))
    assert [each["gives"] for each in tc.Project.load(project).check()["studies"]] == [["cutters"], ["dates"]]
    with pytest.raises(tc.InputError, match="would replace it"):
        tc.draft(tmp_path, limit=20, output=tmp_path / "other.toml")


def test_no_other_wear_study_is_taken_for_the_cutters_unsaid(tmp_path):
    project = tc.write_example("project", tmp_path)
    study = (tmp_path / "cutters.toml").read_text()
    (tmp_path / "pipes.toml").write_text(study)
    project.write_text(project.read_text().replace('"shifts.toml", "settlement.toml"', '"pipes.toml"'))
    assert any("may be the cutter log" in each for each in tc.Project.load(project).check()["warnings"])
    rows = pd.read_csv(tmp_path / "synthetic_cutter_log.csv")
    rows[rows["Chainage"] <= "K3+170"].drop(columns="Change").to_csv(tmp_path / "pipes.csv", index=False)
    study = re.sub(r', event = "Change"|events = .*|read_at_event = .*', "", study)
    (tmp_path / "pipes.toml").write_text(study.replace("synthetic_cutter_log", "pipes"))
    (tmp_path / "synthetic_cutter_log.csv").write_text("broken")
    assert [each.get("gives") for each in tc.Project.load(project).check()["studies"]] == [None, []]


def test_a_drafted_margin_is_not_that_of_a_refurbishment_and_a_log_without_a_rule_is_named(tmp_path):
    rng = np.random.default_rng(5)
    for name, rows in simulated.workbooks({"A": simulated.Bore.launched((0, 0), 0, 0, rng).bore(800)}, rng).items():
        if "cutter" in name or "geology" in name:
            rows.to_csv(tmp_path / name, index=False)
    text = tc.draft(tmp_path, limit=20, output=tmp_path / "project.toml").text
    assert 0.6 * simulated.WITHIN < tomllib.loads(text)["cutter_stops"]["change_within"] <= simulated.WITHIN
    (tmp_path / "project.toml").write_text(text.split("\n[cutter_stops]")[0])
    assert any("is not joined" in each for each in tc.Project.load(tmp_path / "project.toml").check()["warnings"])


def test_stated_hours_under_a_category_that_the_log_lacks_are_named(reviewed):
    outcome = reviewed()[0]._outcome
    tables = outcome.setting.tables.stated
    tables["cutter_stops"] |= {"category": "Cutters", "hours": 5}
    machines, records = [each.machine for each in outcome.joined], {n: fit.record for n, fit in outcome.fits.items()}
    joining = Joining(outcome.setting.as_it_was(tables), machines, records, outcome.joined[0].futures.today)
    assert "count twice" in joining._lengths_for(machines[0])[1][0].cause
