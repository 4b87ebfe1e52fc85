"""What the workers do, called in this process."""

import os
import shutil

import pytest

import tunnelcast as tc
from tests.projects.test_months import GEOLOGY, PROJECT, STUDY, edit, write_month
from tunnelcast.app import grid, tasks
from tunnelcast.app.entry import Source
from tunnelcast.app.worker import Job
from tunnelcast.models.wear.model import Wear

NEW_ROWS = "component,zone,distance_km,thickness_mm\ncutter_head,1,3.1,2.3\ncutter_head,2,3.1,2.6\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tasks, "say", lambda text: None)
    monkeypatch.setattr(tasks, "progress", False)
    return tmp_path


@pytest.fixture
def study(folder, fitted, example):
    fitted("chengdu")
    return shutil.copytree(example("chengdu").parent, folder, dirs_exist_ok=True) / "study.toml"


@pytest.fixture
def project(folder):
    for name, text in {"rings.toml": STUDY, "project.toml": PROJECT, "geology.csv": GEOLOGY}.items():
        (folder / name).write_text(text)
    write_month(folder, 60)
    return folder / "project.toml"


def reviewed(folder):
    done = tasks.review("project.toml", folder / "review", "a4", True)
    return lambda: tasks.project_standing("project.toml", done["standing"], done["texts"])


def test_a_page_sees_a_job_at_one_moment():
    seen = (job := Job("Reading", print, ())).as_it_stands()
    job.state, job.value = "done", 1
    job.ended.set()
    assert (seen.is_busy, seen.value, job.as_it_stands().is_busy, job.as_it_stands().value) == (True, None, False, 1)


def test_a_title_and_caveats_reach_the_saved_fit_with_its_draws_unchanged(study, fitted):
    edit(study, 'title = "Chengdu EPB shield"', 'title = "North"\ncaveats = ["Zone 3 was wet."]')
    assert tasks.standing("study.toml")["differences"] == ["title", "caveats"]
    tasks.retitle("study.toml", {})
    saved, before = tc.Fit.load("study.nc"), fitted("chengdu").summary()
    assert saved.differences(study) == [] and "Zone 3 was wet." in str(saved) and "North" in str(saved)
    assert all(saved.summary()[key] == before[key] for key in ("parameters", "results", "history"))
    assert saved.asking({"title": "South", "caveats": ["Zone 3 was wet."]}, retitle=True).summary()["title"] == "South"
    assert saved.asking({"title": "South"}).summary()["title"] == "North"


def test_futures_that_were_drawn_as_another_fit_was_saved_do_not_stand_for_that(study, fitted, monkeypatch):
    loaded = tasks._loaded

    def overtaken(file, state):
        earlier = loaded(file, state)
        fitted("chengdu").asking({"title": "Later"}, retitle=True).save(file)
        return earlier

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "_loaded", overtaken)
        tasks.prepare("study.toml")
    assert tasks._asked("study.toml").summary()["title"] == "Later"


def test_futures_that_an_answer_has_drawn_are_not_drawn_again(study, monkeypatch):
    drawn, futures = [], Wear.futures
    monkeypatch.setattr(Wear, "futures", lambda *arguments: drawn.append(1) or futures(*arguments))
    edit(study, "[results]", "[results]\ninterval = 0.8")
    assert tasks._asked("study.toml").summary()["interval"] == 0.8
    tasks.prepare("study.toml")
    edit(study, "reach = ", "reach = 1")
    tasks.standing("study.toml")
    assert len(drawn) == 1


def test_an_update_does_not_pass_a_changed_reading_of_the_data_off_as_fitted(study):
    edit(study, "[data]", '[data]\nwhere = { zone = ["1", "2", "3"] }')
    with pytest.raises(tc.InputError, match="read in two ways"):
        tasks.update("study.toml", ["thickness.csv"], "")
    assert tasks.standing("study.toml")["differences"] == ["data"]


def test_an_update_that_finds_nothing_new_leaves_the_fit_alone(study):
    saved = study.with_suffix(".nc").read_bytes()
    edit(study, 'reading = "mm"', 'reading = "cm"')
    assert tasks.update("study.toml", ["thickness.csv"], "replace")["is_unchanged"]
    assert study.with_suffix(".nc").read_bytes() == saved


def test_a_study_names_a_newer_workbook_only_if_that_is_taken_in(study, folder):
    before, named = study.read_text(), {Source("data", "thickness.csv"): "newer.csv"}
    rows = (folder / "thickness.csv").read_text()
    (folder / "newer.csv").write_text(rows.rstrip() + "1\n")
    with pytest.raises(tc.InputError, match="have changed"):
        tasks.update("study.toml", ["newer.csv"], "", named)
    assert study.read_text() == before
    (folder / "newer.csv").write_text(rows)
    tasks.update("study.toml", ["newer.csv"], "", named)
    assert study.read_text() == before.replace("thickness.csv", "newer.csv")


def test_rows_sent_alone_are_counted_until_the_workbook_has_them_and_are_shown_in_their_own_file(study, folder):
    (folder / "new.csv").write_text(NEW_ROWS)
    tasks.update("study.toml", ["new.csv"], "")
    assert tasks.standing("study.toml")["lacking"] == 2
    shown = grid.inspect("study.toml", "", grid.View(source="new.csv", rows=(3,)))["grid"]
    assert [row["cells"][-1] for row in shown["rows"] if row["is_asked"]] == ["2.6"]
    shown = grid.inspect("study.toml", "", grid.View(source="gone.csv", rows=(3,)))["grid"]
    assert not any(row["is_asked"] for row in shown["rows"])
    with (folder / "thickness.csv").open("a") as file:
        file.write(NEW_ROWS.partition("\n")[2])
    assert tasks.standing("study.toml")["lacking"] == 0


def test_another_route_keeps_the_doubt_about_its_boundaries(project, folder):
    edit(project, "[route]", "[route]\nboundary_sd = 10\nheader_row = 1")
    (folder / "revised.csv").write_text(GEOLOGY)
    grid.attach("project.toml", "route", "revised.csv")
    expected = {"file": "revised.csv", "columns": {"from": "From", "to": "To"}, "boundary_sd": 10}
    assert tasks.opened("project.toml").table("route") == expected


def test_a_project_that_was_changed_during_its_review_is_out_of_date(project, folder):
    standing, before = reviewed(folder), project.stat()
    assert standing()["differences"] == []
    edit(project, "2026-12-31", "2026-01-01")
    os.utime(project, ns=(before.st_atime_ns, before.st_mtime_ns + 1000))  # earlier than the history's
    assert standing()["differences"] == ["project.toml"]


def test_the_verdict_is_that_of_the_review_just_made_though_the_history_does_not_keep_it(project, folder):
    assert reviewed(folder)()["verdict"] != "not shown"
    edit(folder / "rings.csv", "TBM", "Shield")
    assert reviewed(folder)()["verdict"] == "not shown"
    assert tc.Project.load(project).history()[-1]["project"]["status"] != "not shown"
