"""The answer is held against its own record. Every input here is synthetic."""

from dataclasses import replace
from datetime import date
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from typer.testing import CliRunner

import tunnelcast as tc
from tests.support import ROOT, fixed
from tunnelcast.cli import _paired, app
from tunnelcast.core.chances import percent, small
from tunnelcast.core.findings import Action, Code, Finding
from tunnelcast.inference import sampling
from tunnelcast.models.drive.results import with_date
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.ram.options import Criterion
from tunnelcast.models.ram.record import against_the_later_log, against_the_log
from tunnelcast.models.stats.checks import Check, allowing_for
from tunnelcast.priors.joint import Carried, JointPrior
from tunnelcast.reports.answer import card
from tunnelcast.reports.figures.limit_state import pictures as limit_state_pictures
from validation import shifts, slips

GAMMA = {"kind": "gamma", "limit": 25}
FACE = {"kind": "limit-state", "fails_when": "settlement > 22"}


def found(study, severity="doubt"):
    return {each["id"]: each["cause"] for each in study.check()["findings"] if each["severity"] == severity}


def sound(name, seed=0):
    subject = slips.SUBJECTS[name]
    frame = subject.simulate(np.random.default_rng(seed))
    return subject, (frame.sort_values(subject.when, kind="stable") if subject.when else frame).reset_index(drop=True)


def facts(fit, lead):
    return [fact.text for fact in card(fit.summary(), Action("")).facts if fact.lead == lead]


@pytest.mark.parametrize("name", slips.SUBJECTS)
def test_a_sound_record_is_not_doubted(name):
    subject, frame = sound(name)
    assert found(subject.study(frame)) == {}


@pytest.mark.parametrize(
    ("name", "slip", "stage", "reason"),
    [
        *((name, slip, "last", "latest") for name in ("cutters", "gamma", "line") for slip in ("unit", "paste")),
        ("wear", "datum", "last", "latest"),
        ("gamma", "datum", "middle", "slip"),
        *((name, "blank", "last", "left-out") for name in ("wear", "gamma", "limit state", "shifts")),
        ("limit state", "unit", "last", "latest"),
        ("limit state", "paste", "middle", "slip"),
        ("uptimes", "unit", "last", "latest"),
        ("uptimes", "other unit", "first", "latest"),
        ("uptimes", "paste", "last", "latest"),
        ("repairs", "unit", "first", "slip"),
        ("shifts", "paste", "last", "leap"),
        ("shifts", "datum", "last", "latest"),
    ],
)
def test_a_slip_is_found_before_any_fit(name, slip, stage, reason):
    subject, frame = sound(name)
    assert "row" in found(subject.study(slips.slipped(subject, frame, slip, stage)))[reason]


def test_a_latest_inspection_that_the_verdict_does_not_need_is_only_a_caution():
    subject, frame = sound("gamma")
    frame = slips.slipped(subject, frame, "paste", "last")
    subject = replace(subject, model=GAMMA | {"limit": 100})
    assert "latest" in found(subject.study(frame, {"reach": 40}))
    assert "latest" in found(subject.study(frame, {"reach": 7}), "caution")
    assert found(subject.study(frame, {"reach": 7})) == {}


def test_a_curve_that_levels_off_is_not_too_good():
    ages, rng = np.array([1, 2, 4, 8, 16.0]), np.random.default_rng(0)
    rows = [(item, age, 10 * (1 - np.exp(-age / 2)) + rng.normal(0, 0.02)) for item in range(6) for age in ages]
    assert "latest" not in found(
        tc.Study.from_frame(pd.DataFrame(rows, columns=["item", "age", "reading"]), model=GAMMA)
    )


def test_blanks_that_an_update_fills_in_are_no_longer_a_reason():
    frame = pd.DataFrame({"item": [1, 2, 3] * 2, "age": np.repeat([2, 4], 3), "reading": [2, 2.2, 1.9, *[np.nan] * 3]})
    model, asked = GAMMA | {"time_shape": "linear"}, {"acceptance": {"reach": 6}}
    fit = tc.Study.from_frame(frame, model=model, priors=fixed({"shape": 2, "rate": 2}), results=asked).fit()
    assert (fit.verdict, fit.summary()["data_end"]["at"]) == ("not shown", "2")
    assert fit.update(frame[:3].assign(age=1, reading=1.0), progress=False).verdict == "not shown"
    filled = fit.update(frame.fillna(4.1), progress=False)
    assert (filled.verdict, filled.summary()["data_end"]["at"]) == ("met", "4")

    behind = fit.update(frame.fillna(4.1).assign(age=np.repeat([2, 6.5], 3)), progress=False)
    assert [reason["id"] for reason in behind.summary()["acceptance"]["reasons"]] == ["passed"]
    moved_on = {"data": fit._record.problem.spec.stated["data"], "results": {"acceptance": {"reach": 60}}}
    assert fit.update(frame.fillna(4.1), study=moved_on, progress=False).verdict == "not met"


def ordered(settlement, ring=None, model=FACE, **tables):
    frame = pd.DataFrame({"ring": np.arange(len(settlement)) + 1 if ring is None else ring, "settlement": settlement})
    data = {"order": "ring", "columns": {"settlement": "settlement"}}
    return tc.Study.from_dict({"data": data, "model": model, "results": {"next": 10}} | tables, frame)


@pytest.mark.parametrize(("row", "typed"), [(30, 300), (59, 600), (30, 66)])
def test_a_mistyped_ring_does_not_become_the_latest_in_silence(row, typed):
    rings = np.arange(60) + 1
    rings[row] = typed
    assert f"to ring {typed}" in found(ordered(np.random.default_rng(0).normal(15, 2, 60), rings))["leap"]


def test_a_last_row_that_jumps_away_from_the_limit_is_named():
    settlement = np.r_[np.random.default_rng(0).normal(20, 1, 59), 2.0]
    assert "row 60" in found(ordered(settlement))["one-row"]


def test_an_answer_says_from_which_end_it_counts():
    chainages = [f"K1+{100 + 2 * row}" for row in range(40)]
    settlement = np.linspace(21, 12, 40) + np.random.default_rng(0).normal(0, 0.5, 40)
    rising = ordered(settlement, chainages)
    assert rising.check()["data_end"] | {"source": ""} == {
        "at": "K1+178",
        "source": "",
        "row": 40,
        "counts_from": "highest",
    }
    assert "direction" in found(rising, "caution")
    falling = ordered(settlement, chainages, FACE | {"direction": "falling"}).check()["data_end"]
    assert (falling["at"], falling["counts_from"]) == ("K1+100", "lowest")


def test_a_figure_that_the_count_contradicts_says_so_beside_it():
    frame = pd.DataFrame({"settlement": np.random.default_rng(0).normal(21, 2, 40)})
    tables = {"model": FACE | {"marginals": "normal"}, "priors": fixed({"settlement.mean": 10, "settlement.sd": 3})}
    asked = {"acceptance": {"max_failure_probability": 0.01}}
    fit = tc.Study.from_frame(frame, **tables, results=asked).fit(progress=False)
    assert fit.summary()["governing"]["mean"] == pytest.approx(stats.norm.sf(4), rel=1e-3)
    assert "record" in [reason["id"] for reason in fit.summary()["acceptance"]["reasons"]]
    assert f"{(frame['settlement'] > 22).sum()} of its 40 rows are past the limit" in facts(fit, "Result")[0]
    assert "40 rows are past" in facts(tc.Study.from_frame(frame, **tables).fit(progress=False), "Result")[0]


@pytest.mark.parametrize(("cap", "severity"), [(0.25, "doubt"), (0.5, "caution")])
@pytest.mark.parametrize("key", ["max_failure_probability", "max_any_failure"])
def test_a_count_within_the_band_withholds_met_only_if_it_fails_the_cap(key, cap, severity):
    asked = {"acceptance": {key: cap}, "next": 10}
    record = ordered(np.r_[np.linspace(10, 21, 70), np.linspace(23, 26, 30)], results=asked)._problem.model.records()[0]
    assert [each.severity for each in record.against(np.linspace(0.01, 0.35, 100))] == [severity]
    assert record.against(np.linspace(0.2, 0.4, 100)) == []


@pytest.mark.parametrize(("runs", "severity"), [(1, "caution"), (12, "doubt")])
def test_failed_rows_contradict_the_fit_only_if_their_runs_are_too_many(runs, severity):
    settlement = np.linspace(10, 15, 96).reshape(runs, -1)
    settlement[:, : 12 // runs] = 23
    record = ordered(settlement.ravel())._problem.model.records()[0]
    assert [each.severity for each in record.against(np.linspace(0.01, 0.05, 100))] == [severity]
    assert [each.severity for each in record.against(np.full(100, 1e-4))] == ["doubt"]


@pytest.mark.parametrize(("count", "failed"), [(2, [True, True]), (8, [True, False]), (48, [True, False])])
def test_checks_allow_for_their_number(count, failed):
    found = allowing_for(count, [Check(Code.RUNS, "", p_value, "", [], [], True) for p_value in (0, 0.0075)])
    assert [each.failed for each in found] == [each.unsafe for each in found] == failed


def held_fixed(study_of):
    return study_of(priors=fixed(study_of().priors["median"].to_dict())).fit(progress=False)


def test_page_one_writes_chainages_one_way_and_distances_in_the_readings_unit():
    chainages = [f"K4+{900 + 2 * row}" for row in range(50)]
    settlement = np.random.default_rng(0).uniform(10, 14, 50).round(1).clip(max=13.5)
    fit = held_fixed(partial(ordered, settlement, chainages, FACE | {"marginals": "normal"}))
    assert "by chainage K5+018," in fit.action
    printed = " ".join(str(fit).split())
    assert "the nearest row is 8.5 short of it" in printed
    assert "standard deviations" not in printed


def test_the_axis_along_the_drive_has_the_sites_numbers():
    data = {"order": "ring", "columns": {"settlement": "settlement"}, "equations": [[40, 0]]}
    settlement, model = np.random.default_rng(0).normal(15, 3, 60), FACE | {"marginals": "normal"}
    fit = held_fixed(partial(ordered, settlement, np.r_[1:41, 1:21], model, data=data))
    [along] = [each for each in limit_state_pictures(fit._record) if each.name == "along"]
    written = along.draw().axes[-1].xaxis.get_major_formatter()
    assert [written(place) for place in (30, 50)] == ["30", "10"]


@pytest.mark.parametrize(("r_hat", "tries"), [(1.5, 1), (1.02, 2)])
def test_a_fit_that_struggles_on_misread_data_stops_early_and_gives_its_reason_once(r_hat, tries, monkeypatch):
    settlement, runs = np.random.default_rng(0).normal(15, 1, 60), []
    settlement[45:] /= 10

    def unsettled(problem, settings, running):
        runs.append(settings)
        scores = np.random.default_rng(0).normal(0, 0.1, (2, 100, len(problem.prior.free)))
        posterior = sampling.posterior_of(problem, scores, np.zeros((2, 100, problem.model.latents)), {})
        posterior.diagnostics.update(ok=False, max_r_hat=r_hat)
        return posterior

    monkeypatch.setattr(sampling, "sample_once", unsettled)
    fit = ordered(settlement, model=FACE | {"marginals": "normal"}).fit(progress=False)
    [reason] = [each for each in fit.findings if each.code == "latest"]
    texts = [fact.text for fact in card(fit.summary(), Action(""), remedies=True).facts]
    assert (len(runs), " ".join(texts).count(reason.cause)) == (tries, 1)
    assert ("stopped early" in texts[-1]) == (tries == 1)


def test_a_smooth_record_keeps_a_plain_shape():
    steps = np.random.default_rng(0).standard_normal(300) * np.repeat([0.1, 1.0], 150)
    smooth = signal.lfilter([1], [1, -0.995], steps) - 20
    assert ordered(smooth)._problem.model.mixtures[0].families == ("normal",)
    assert ordered(smooth, model=FACE | {"any_shape": True})._problem.model.mixtures[0].families != ("normal",)


def test_an_availability_that_the_log_contradicts():
    draws = np.random.default_rng(0).normal(0.95, 0.005, 1000)
    assert [each.code for each in against_the_log(draws, 0.85, None)] == ["record"]
    assert against_the_log(draws, 0.945, None) == against_the_log(draws, 0.99, None) == []


@pytest.mark.parametrize(("least", "reasons"), [(0.89, []), (0.92, ["record"])])
def test_a_trend_may_not_pass_on_a_gain_that_the_log_has_not_shown(least, reasons):
    """The later half of the log has an availability of 30 / 33."""
    frame = pd.DataFrame({"uptime": np.repeat([3.0, 30.0], [10, 20]), "repair_time": 3.0})
    asked = {"acceptance": {"min_availability": least}}
    model = tc.Study.from_frame(frame, model={"kind": "ram", "failures": "power-law"}, results=asked)._problem.model
    found = against_the_later_log(model.fleet, model.inputs.result_options.acceptance, Acceptance("", "", 0.5))
    assert [each.code for each in found] == reasons


STEP = np.r_[np.random.default_rng(0).uniform(1, 2, 10), np.random.default_rng(1).uniform(30, 60, 20)]


def trending(columns, least=0.9, side="failures", **tables):
    model, asked = {"kind": "ram", side: "power-law"}, {"acceptance": {"min_availability": least}}
    return tc.Study.from_frame(pd.DataFrame(columns), model=model, results=asked, **tables)


@pytest.mark.parametrize("timed", [0, 3, 30])
def test_blank_repair_times_leave_a_criterion_no_room_to_spare(timed):
    repairs = np.where(np.arange(30) < timed, 4.0, np.nan)
    priors = {"repair_rate": {"between": [0.2, 0.3]}}
    assert "latest" in found(trending({"uptime": STEP, "repair_time": repairs}, priors=priors))


def test_a_machine_that_fails_more_often_than_another_is_no_step():
    rng, machines = np.random.default_rng(0), np.repeat(["A", "B"], 30)
    sound_log = {"machine": machines, "uptime": rng.exponential(np.repeat([5, 100], 30)), "repair_time": 4.0}
    assert "latest" not in found(trending(sound_log, 0.99))
    assert "latest" in found(trending(sound_log | {"uptime": np.r_[STEP, rng.uniform(30, 60, 30)]}, 0.99))


def test_a_step_in_repairs_is_hopeful_when_they_grow_shorter():
    uptime = np.random.default_rng(0).exponential(30, 30)
    shorter, longer = (trending({"uptime": uptime, "repair_time": own}, 0.99, "repairs") for own in (9 / STEP, STEP))
    assert "repairs after these" in found(shorter)["latest"]
    assert "latest" not in found(longer)


def drive():
    subject, frame = sound("shifts")
    return subject, frame.astype({"progress": float})


def test_one_long_stop_is_named_with_the_date_without_it():
    subject, frame = drive()
    plain = subject.study(frame).classical()["classical"]["results"]["breakthrough"]
    weeks = pd.Timedelta(weeks=8)
    later, monday = frame["start"] >= shifts.MONDAY + pd.Timedelta(weeks=2), shifts.MONDAY + pd.Timedelta(weeks=2)
    stop = {
        "subsystem": shifts.POWER,
        "progress": frame["progress"][~later].max(),
        "start": monday,
        "end": monday + weeks,
    }
    moved = frame[later].assign(start=frame["start"] + weeks, end=frame["end"] + weeks)
    stopped = pd.concat([frame[~later], pd.DataFrame([stop]), moved], ignore_index=True)
    cause = found(subject.study(stopped), "caution")["one-row"]
    assert abs(pd.Timestamp(cause[-11:-1]) - pd.Timestamp(plain) - weeks) <= pd.Timedelta(days=1)


def test_blank_progress_at_the_end_is_not_a_standstill():
    subject, frame = drive()
    blank = subject.study(slips.slipped(subject, frame, "blank", "last"))._problem.model.log.tracks[""]
    assert blank.marks.progress_at(blank.distance) == pytest.approx(480, abs=8)


def test_a_stop_that_comes_by_the_clock_takes_no_prior_from_one_that_came_by_progress():
    subject, frame = drive()
    by_clock, by_progress = (
        replace(subject, model=subject.model | {"stops_by": {shifts.SERVICE: by}}).study(frame)._problem
        for by in ("clock", "progress")
    )
    names = [f"drive.{shifts.SERVICE}.time", f"drive.{shifts.BUILD}.time"]
    old = [each for name in names for each in by_progress.prior.free if each.name == name]
    supports, bases = [str(each.support) for each in old], [each.basis for each in old]
    carried = Carried(names, [1.0, 2.0], [[0.01, 0.0], [0.0, 0.04]], "a.nc", supports, bases)
    prior = JointPrior.resolve(by_clock.model.parameters, {}, by_progress.frozen, carried)
    assert (prior.carried.names, prior.carried.mean, prior.carried.covariance) == (names[1:], [2.0], [[0.04]])
    assert prior.priors[names[0]] == by_clock.prior.priors[names[0]] != by_progress.prior.priors[names[0]]


def test_a_question_beyond_the_route_is_a_caution(tmp_path):
    study = tc.write_example("cutters", tmp_path)
    assert not any("route ends" in flag for flag in tc.Study.load(study).check()["flags"])
    study.write_text(study.read_text().replace('reach = "K4+600"', 'reach = "K9+600"'))
    assert any("looks as far as K9+600" in flag for flag in tc.Study.load(study).check()["flags"])


def test_a_fit_of_misread_data_is_not_tried_again(every_try, monkeypatch):
    subject, frame = sound("gamma")
    runs, r_hat = [], 1.5

    def unsettled(problem, settings, running):
        runs.append(settings)
        diagnostics = {"ok": False, "verdict": "", "max_r_hat": r_hat, "divergences": 0}
        return sampling.Posterior({}, np.zeros(0), np.zeros(0), {}, diagnostics)

    monkeypatch.setattr(sampling, "sample_once", unsettled)
    problem = subject.study(slips.slipped(subject, frame, "unit", "last"))._problem
    verdict = sampling.sample(problem, sampling.RunOptions(False)).diagnostics["verdict"]
    assert (len(runs), verdict) == (1, sampling.STOPPED_EARLY)
    assert "rows 101, 102" in str(sampling.misreadings(problem)[0])
    sampling.sample(subject.study(frame)._problem, sampling.RunOptions(False))
    assert len(runs) == 4
    r_hat = 1.02  # A near miss gets its second try.
    sampling.sample(problem, sampling.RunOptions(False))
    assert len(runs) == 6


def test_a_narrow_pass_is_not_called_met():
    priors = {"failure_rate": {"between": [0.05, 0.2]}, "repair_rate": {"fixed": 1.0}}
    fit = tc.Study.from_dict({"model": {"kind": "ram"}, "priors": priors}).fit(progress=False)

    def verdict(chance):
        least = float(fit.draws("availability").quantile(1 - chance))
        return fit.asking({"results": {"acceptance": {"min_availability": least}}}).summary()["acceptance"]

    assert [reason["id"] for reason in verdict(0.902)["reasons"]] == ["numerical"]
    assert verdict(0.93)["met"]
    assert "the chance is 89.8%" in verdict(0.898)["finding"]


def test_a_figure_has_the_digits_to_tell_it_from_its_criterion():
    assert [percent(chance, 0.8) for chance in (0.796, 0.79996, 0.8, 0.7)] == ["79.6%", "79.996%", "80%", "70%"]
    assert [small(chance, beside=0.01) for chance in (0.01004, 0.012)] == ["0.01004", "0.012"]


def test_cautions_of_one_kind_are_merged_and_none_points_the_other_way():
    document = tc.Fit.load(ROOT / "tests" / "fixtures" / "format-4" / "chengdu.nc").summary()
    findings = [
        Finding(Code.SLIP, "Row 4 is odd."),
        Finding(Code.SLIP, "Row 9 is odd."),
        Finding(Code.CAUTIOUS, "Safe."),
    ]

    def cautions(more):
        entries = [each.entry for each in findings + more]
        return [
            fact.text for fact in card(document | {"findings": entries}, Action("")).facts if fact.lead == "Caution"
        ]

    assert cautions([])[0] == "The data may have been misread. Row 4 is odd. Row 9 is odd."
    assert "on the safe side" in cautions([])[1]
    assert "on the safe side" not in " ".join(cautions([Finding(Code.TREND, "Worse.")]))


def test_each_fit_gets_its_own_study(tmp_path):
    a, b, c = (tmp_path / name for name in ("a.toml", "b.toml", "c.toml"))
    fits = [tmp_path / "fits" / "a.nc", tmp_path / "fits" / "b.nc"]
    assert _paired(fits, [b, a], True) == [a, b]
    assert _paired(fits, [a, c], True) == [a, c]
    assert _paired(fits, [c], False) == [c, c]
    for studies, are_in_order in (([a, b, c], True), ([b, c], True), ([a, c], False)):
        with pytest.raises(tc.InputError, match="do not pair up"):
            _paired(fits, studies, are_in_order)


def test_a_folder_of_fits_may_hold_what_other_programs_leave(tmp_path):
    left = [tmp_path / ".a.nc.0123abcd.tmp", tmp_path / ".b.nc.0123abcd.tmp", tmp_path / "._a.nc"]
    for path in left:
        path.write_bytes(b"no fit")
    tc.Fit.load(ROOT / "tests" / "fixtures" / "format-4" / "isfahan.nc").save(tmp_path / "a.nc")
    assert [path.exists() for path in left] == [False, True, True]
    assert CliRunner().invoke(app, ["report", str(tmp_path), "--brief", "-o", str(tmp_path / "r.csv")]).exit_code == 0


def test_two_machines_also_get_the_chance_that_both_are_on_time():
    ends = {
        name: SimpleNamespace(is_by=lambda day, own=own: own, chance_by=lambda day, own=own: own.mean(), hours=own)
        for name, own in (("A", np.arange(100) >= 10), ("B", np.arange(100) < 80))
    }
    acceptance = with_date(None, Criterion(by=date(2027, 1, 1)), date(2027, 1, 1), ends)
    assert acceptance.finding == "the chance is 80% for the latest, and 70% that all do"


def test_a_stray_ring_does_not_hide_blank_progress_at_the_end():
    subject, frame = drive()
    frame = slips.slipped(subject, frame, "blank", "last")
    frame.loc[len(frame) // 2, "progress"] = 5
    assert "no progress" in found(subject.study(frame))["left-out"]


def test_the_trailing_machines_latest_blanks_count_too():
    subject, lead = sound("wear")
    trailing = slips.slipped(subject, lead[lead["age"] < 2], "blank", "last")
    both = pd.concat([lead.assign(machine="A"), trailing.assign(machine="B")], ignore_index=True)
    assert "left-out" in found(subject.study(both))


def test_each_machines_answer_has_its_own_end_even_if_an_update_brings_the_machine():
    lead = pd.DataFrame({"machine": "A", "item": 1, "age": [1, 2, 3, 4], "reading": [1.0, 2.1, 2.9, 4.0]})
    model = {"kind": "wear", "limit": 25, "new": 0, "scatter": "normal", "drift": False}
    small = {"chains": 2, "draws": 100, "tune": 100}
    fit = tc.Study.from_frame(lead, model=model, sampler=small).fit(progress=False)
    later = {"data": fit._record.problem.spec.stated["data"], "results": {"machine": "B"}}
    both = fit.update(lead[:2].assign(machine="B", reading=[6.0, 12.0]), study=later, progress=False)
    for each in (both, both.asking({"results": {}})):
        assert (each.summary()["results"]["machine"], each.summary()["data_end"]["at"]) == ("B", "2")


def test_repairs_that_are_sorted_by_length_are_no_slip():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"uptime": rng.exponential(30, 80), "repair_time": np.sort(rng.lognormal(1, 1.5, 80))[::-1]})
    assert not {"latest", "slip"} & set(found(tc.Study.from_frame(frame, model={"kind": "ram"})))
