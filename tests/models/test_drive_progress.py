"""A record of progress: its reading, its density, its futures, and the commands on it."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tunnelcast.core.seeds import Seeds
from tunnelcast.data.tables.merge import merge
from tunnelcast.models.drive.lasting import SCORE, Walk, so_far
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY
from validation import progress

DAYS = pd.date_range("2026-03-02", periods=60)
STEADY = pd.DataFrame({"date": DAYS, "progress": 5 * np.arange(1, 61)})
KNOWN = {"drive.time": 4.8, "drive.scatter": 0.2, "drive.standstill_rate": 1e-9, "drive.standstill_weeks": 1.0}
QUICK = {"chains": 2, "draws": 400, "tune": 200}


def study(frame=STEADY, model=None, **tables):
    return tc.Study.from_frame(frame, model={"kind": "progress"} | (model or {}), **tables)


def model_of(frame=STEADY, **tables):
    return study(frame, **tables)._problem.model


def outcome(model, **named):
    named = KNOWN | {"drive.change_sd": 1e-9} | named
    return model.outcome(model.futures(model.draws(named), Scenario(), Seeds(1)))


def with_standstill(first=20, days=10):
    made = np.where((np.arange(60) >= first) & (np.arange(60) < first + days), 0, 5)
    return STEADY.assign(progress=made.cumsum())


def codes(checked):
    return [each["id"] for each in checked["findings"] if each["severity"] == "doubt"]


def test_every_form_of_one_record_shows_the_same_standstill():
    daily = with_standstill()
    rings = pd.DataFrame({"date": daily["date"].repeat(daily["progress"].diff().fillna(5).astype(int))})
    forms = [
        daily,
        daily.drop_duplicates("progress"),
        rings.assign(progress=np.arange(len(rings)) + 1),
        daily.assign(progress=9000 - daily["progress"])[::-1],
        daily.assign(progress=daily["progress"].mask(daily["progress"].duplicated())),
        pd.DataFrame({"date": DAYS, "advance": daily["progress"].diff().fillna(5)}),
    ]
    for form in forms:
        results = outcome(model_of(form)).results
        assert results["standstills"] == [
            {"from": "2026-03-22", "to": "2026-03-31", "working_hours": 240, "is_open": False}
        ]
        assert model_of(form).drives.usual_hours == pytest.approx(24 / 5)


def test_weekends_and_weekly_reports_are_no_standstills():
    weekdays = pd.DataFrame({"date": pd.bdate_range("2026-03-02", periods=60), "progress": STEADY["progress"]})
    assert model_of(weekdays).drives.standstills.empty
    assert model_of(STEADY[::7]).drives.standstills.empty
    assert model_of(weekdays, model={"working": ["Mon-Fri 06:00-16:00"]}).drives.usual_hours == pytest.approx(2)


def test_the_likelihood_is_scipys():
    frame = with_standstill()
    frame = pd.concat([frame, pd.DataFrame({"date": [DAYS[-1] + pd.Timedelta(days=14)], "progress": 250})])
    model = model_of(frame)
    draws = model.draws(KNOWN | {"drive.change_sd": 0.1, "drive.standstill_rate": 0.2})
    stretches = model.drives.stretches
    length = stretches["until"] - stretches["since"]
    shape = length / 35 / 0.2**2
    expected = stats.gamma.logpdf(stretches["hours"], shape, scale=4.8 * length / shape).sum()
    expected += stats.poisson.logpmf(2, 0.2 * 49 / 7)
    expected += stats.lomax.logpdf(10 / 7 - 0.5, 3, scale=2) + stats.lomax.logsf(1.5, 3, scale=2)
    assert model.density.log_likelihood(NUMPY, draws.values, model.data).sum() == pytest.approx(expected)


def test_a_known_pace_gives_the_gamma_distributions_date_and_the_required_rate():
    by = date(2026, 7, 14)
    found = outcome(model_of(results={"finish": 650, "acceptance": {"by": by}})).results
    hours, shape = 24 * (by - DAYS[-1].date()).days, 10 / 0.2**2
    assert found["required_rate"] == pytest.approx(350 / hours)
    assert found["breakthrough"]["probability"] == pytest.approx(
        stats.gamma.cdf(hours, shape, scale=1680 / shape), abs=0.02
    )
    assert found["breakthrough"]["median"] in ("2026-07-09", "2026-07-10")


def test_standstills_cost_their_mean_and_an_open_one_goes_on():
    model = model_of(results={"finish": 650})
    lost = outcome(model, **{"drive.standstill_rate": 0.3}).results["standstill_days"].samples
    assert lost.mean() == pytest.approx(10 * 0.3 * 1.5 * 7, rel=0.06)
    standing = outcome(model_of(with_standstill(39, 21), results={"finish": 650})).results
    assert standing["standstills"][0]["is_open"]
    assert np.median(standing["standstill_days"].samples) == pytest.approx(
        7 * stats.lomax.median(3, scale=4.5), rel=0.08
    )


def test_the_walk_behind_and_ahead_is_one_random_walk():
    edges = np.linspace(100, 500, 21)
    walk = Walk.over(pd.DataFrame({"machine": "", "since": edges[:-1], "until": edges[1:]}), 20)
    rng = np.random.default_rng(0)
    values = {SCORE: rng.standard_normal((40_000, len(walk.zeros))), "week_advance": np.full((40_000, 1), 20.0)}
    levels = np.c_[so_far(NUMPY, values, walk), walk.ahead(values, 0, np.array([500.0, 700, 900]), rng)]
    brute = rng.normal(0, np.sqrt(0.1), (40_000, 400)).cumsum(axis=1)
    brute -= brute[:, :200].mean(axis=1, keepdims=True)
    brute = np.c_[brute[:, :200].reshape(-1, 20, 10).mean(axis=2), brute[:, [249, 349]]]
    assert np.cov(levels.T) == pytest.approx(np.cov(brute.T), abs=0.35, rel=0.04)


def test_the_ground_ahead_slows_the_drive(tmp_path):
    (route := tmp_path / "route.csv").write_text("from,to,Ground\n0,400,Clay\n400,700,Rock\n")
    tables = {"route": {"file": str(route)}, "results": {"finish": 650}}
    model = model_of(model={"effects": {"ground": "Ground"}}, **tables)
    hours = outcome(model, **{"effect.ground.Rock": np.log(3)}).results["breakthrough"]["working_hours_left"]
    assert hours.samples.mean() == pytest.approx(4.8 * (100 + 3 * 250), rel=0.01)
    assert "unmet" in [each.code for each in model.findings]


def test_the_programme_is_compared(tmp_path):
    (file := tmp_path / "programme.csv").write_text("date,progress\n2026-03-01,0\n2026-06-09,600\n")
    found = outcome(model_of(results={"finish": 600}, programme={"file": str(file)})).results["programme"]
    assert (found["planned_progress"], found["days_behind"]) == pytest.approx((360, 10))
    assert (found["breakthrough"], found["probability"]) == ("2026-06-09", 0)
    assert found["days_late"].samples.mean() == pytest.approx(20, abs=0.3)
    file.write_text("date,progress\n2026-03-01,600\n2026-06-09,0\n")
    with pytest.raises(tc.InputError, match="against the direction"):
        model_of(results={"finish": 600}, programme={"file": str(file)})


def test_totals_follow_a_falling_chainage():
    totals = pd.DataFrame({"date": DAYS, "advance": 5.0})
    model = model_of(totals, data={"origin": "K8+600"}, results={"finish": "K8+000"})
    assert outcome(model).results["drive"]["progress"] == 8300
    assert model.finishes == {"": 600}


@pytest.mark.parametrize(
    ("frame", "model", "code"),
    [
        (STEADY.assign(progress=STEADY["progress"].mask(STEADY.index > 50)), {}, "left-out"),
        (STEADY.assign(progress=STEADY["progress"].replace(300, 390)), {}, "slip"),
        (STEADY.assign(progress=STEADY["progress"] + 10 * (STEADY.index - 52).to_numpy().clip(0)), {}, "latest"),
        (STEADY, {"working": ["Mon-Fri"]}, "dates"),
    ],
)
def test_what_would_make_the_date_hopeful_is_doubted(frame, model, code):
    assert code in codes(study(frame, model).check())
    assert not codes(study().check())


@pytest.mark.parametrize(
    ("frame", "results", "words"),
    [
        (STEADY[:2], {}, "fewer than two"),
        (STEADY, {"acceptance": {"by": "2026-09-01"}}, "finish"),
        (STEADY, {"finish": 3}, "behind the start"),
        (STEADY.assign(progress=np.tile([5, 3, 7], 20)), {}, "goes back"),
    ],
)
def test_what_cannot_be_answered_is_refused(frame, results, words):
    with pytest.raises(tc.InputError, match=words):
        study(frame, results=results).check()


@pytest.fixture(scope="module")
def slowed():
    """Six rings a day for ten weeks, and then three."""
    made = np.random.default_rng(0).poisson(np.r_[np.full(70, 6), np.full(35, 3)])
    return pd.DataFrame({"date": pd.date_range("2026-03-02", periods=105), "progress": made.cumsum()})


def test_a_drive_that_has_slowed_is_expected_to_stay_slow(every_try, slowed, tmp_path):
    finish = int(slowed["progress"].max()) + 210
    first = study(slowed[:70], results={"finish": finish}, sampler=QUICK).fit(progress=False)
    first.save(tmp_path / "first.nc")
    updated = tc.Fit.load(tmp_path / "first.nc").update(slowed, progress=False).summary()
    band = updated["results"]["breakthrough"]
    assert updated["classical"]["results"]["breakthrough"] < band["median"]
    assert band["lower"] < "2026-08-23" < band["upper"]  # 70 days on
    assert updated["update"]["added"] == 35
    assert updated["update"]["surprise"]["readings"] == 1
    earlier = {"fit": str(tmp_path / "first.nc"), "weight": 1}
    priors = study(STEADY[:6], earlier=earlier).check()["priors"]
    assert (priors["drive.time"]["source"], priors["drive.week_advance"]["median"]) == ("earlier fit", 35)


def test_a_backtest_scores_the_progress(slowed):
    scored = study(slowed[:29], sampler=QUICK).backtest(progress=False)
    made = np.diff(slowed["progress"][[14, 21, 28]])
    assert [each["observed"] for each in scored["forecasts"]] == made.tolist()


def test_one_long_standstill_is_named():
    found = outcome(model_of(with_standstill(20, 25), results={"finish": 650}), **{"drive.standstill_rate": 0.2})
    assert ["25 days" in each.cause for each in found.findings if each.code == "one-row"] == [True]


def test_the_plans_speed_up_just_meets_the_criterion(fitted):
    fit = fitted("progress").asking({"results": {"finish": "K6+200", "acceptance": {"by": "2026-10-01"}}})
    plan, hours = fit.plan(), fit.draws("breakthrough.working_hours_left")
    left = 24 * np.busday_count("2026-07-04", "2026-10-02", weekmask="1111110")
    assert float((hours / plan["speed_up"] <= left).mean()) == pytest.approx(0.9, abs=0.002)
    assert plan["action"].startswith("Raise the advance")
    assert "time_distance" in fit.figures()


@pytest.mark.parametrize(
    ("headers", "row", "roles"),
    [
        ("Date,Ring", lambda n: f"{n + 1}", ["progress"]),
        ("Week ending,Chainage", lambda n: f"K3+{900 - 7 * n}", ["progress"]),
        ("Date,Shift,Advance (m)", lambda n: f"Day,{1.5 * (n % 4)}", ["advance"]),
        ("Date,Time,Ring No,Thrust (kN)", lambda n: f"{8 + n % 9}:15,{n + 1},{9000.5 + n % 7}", ["time", "progress"]),
    ],
)
def test_init_knows_a_record_of_progress(headers, row, roles, tmp_path):
    lines = [f"{day:%Y-%m-%d},{row(number)}" for number, day in enumerate(DAYS)]
    (file := tmp_path / "record.csv").write_text("\n".join([headers, *lines]))
    drafted = tc.draft(file)
    assert (drafted.kind, drafted.fault) == ("progress", None)
    assert all(f"columns.{role} =" in drafted.text for role in roles)


def test_a_gap_after_a_repeated_place_is_one_standstill():
    frame = with_standstill(20, 10).drop(index=range(21, 30))
    assert model_of(frame).drives.standstills["hours"].tolist() == [240]


def test_a_last_row_without_its_time_is_doubted():
    timed = STEADY.assign(time="17:00")
    today = pd.DataFrame({"date": [DAYS[-1] + pd.Timedelta(days=30)], "progress": 300})
    assert codes(study(pd.concat([timed, today], ignore_index=True)).check()) == ["left-out"]
    assert not codes(study(timed.assign(time=timed["time"].mask(timed.index == 30))).check())


def drafted_from(folder, **columns):
    pd.DataFrame(columns).to_csv(file := folder / "record.csv", index=False)
    return tc.draft(file)


def test_init_takes_what_was_reached_and_not_what_was_planned(tmp_path):
    places = 1000 + STEADY["progress"]
    for columns in (
        {"Date": DAYS, "Planned chainage": 2 * places, "Actual chainage": places},
        {"Date": DAYS, "Chainage from": places - 5, "Chainage to": places},
        {"Planned date": DAYS + pd.Timedelta(days=9), "Actual date": DAYS, "Ring": places},
    ):
        last = drafted_from(tmp_path, **columns).study().table.iloc[-1]
        assert (last["start"], last["progress"]) == (DAYS[-1], 1300)


def test_a_running_total_is_not_added_up(tmp_path):
    drafted = drafted_from(tmp_path, **{"Date": DAYS, "Total advance (m)": STEADY["progress"]})
    assert "columns.progress =" in drafted.text
    assert "slip" in codes(study(STEADY.rename(columns={"progress": "advance"})).check())
    assert not codes(study(pd.DataFrame({"date": DAYS, "advance": np.tile([3, 4, 5, 6], 15)})).check())


@pytest.mark.parametrize(
    ("sheets", "machines"),
    [({"March": STEADY[:30], "April": STEADY[30:]}, [""]), ({"Ada": STEADY, "Grace": STEADY[:40]}, ["Ada", "Grace"])],
)
def test_init_tells_sheets_of_months_from_sheets_of_machines(sheets, machines, tmp_path):
    with pd.ExcelWriter(file := tmp_path / "record.xlsx") as book:
        for name, rows in sheets.items():
            rows.set_axis(["Date", "Ring"], axis=1).to_excel(book, sheet_name=name, index=False)
    tracks = tc.draft(file).study()._problem.model.drives.tracks
    assert (list(tracks), tracks[machines[0]].distance) == (machines, 300)


def test_init_does_not_take_the_times_of_reports_for_working_hours(tmp_path):
    for dates, has_calendar in (
        (pd.date_range("2026-03-01", periods=60, freq="7D"), False),
        (DAYS + pd.Timedelta(hours=7), False),
        (pd.bdate_range("2026-03-02", periods=60), True),
    ):
        drafted = drafted_from(tmp_path, Date=dates, Ring=STEADY["progress"])
        assert ("\nworking =" in drafted.text) == has_calendar


def test_init_takes_each_rings_start_and_end_for_no_stoppage(tmp_path):
    report = {"Ring": np.arange(60) + 1, "Date": DAYS, "Start": "08:10", "End": "09:40"}
    assert drafted_from(tmp_path, **report).kind == "progress"
    assert drafted_from(tmp_path, **report, Cause=np.tile(["Belt", "Pump"], 30)).kind == "ram"


def test_an_update_does_not_add_a_corrected_total_to_the_old_one():
    shifts = pd.DataFrame({"date": DAYS.repeat(2), "advance": np.tile([3.0, 4, 2], 40)})
    known = study(shifts[:61])._problem

    def total(rows, mode="add"):
        return (
            merge(known.table.frame, study(rows)._problem.table.frame, known.spec.layout, mode).frame["advance"].sum()
        )

    corrected = shifts.assign(advance=shifts["advance"].mask(shifts.index == 60, 7))
    with pytest.raises(tc.InputError, match="both would be added up"):
        total(corrected[55:])
    assert total(corrected, "replace") == 364
    assert total(shifts[61:]) == total(shifts[55:]) == total(shifts) == 360


def test_totals_with_a_chainage_for_their_finish_need_an_origin():
    totals, results = pd.DataFrame({"date": DAYS, "advance": 5.0}), {"finish": "K1+900"}
    with pytest.raises(tc.InputError, match="as origin"):
        model_of(totals, data={"units": {"advance": "m"}}, results=results)
    for origin, left in (("K0+000", 1900), ("K5+000", 3100)):
        assert model_of(totals, data={"origin": origin}, results=results).finishes == {"": left}


def test_a_machine_whose_rows_stop_short_of_its_finish_is_doubted():
    both = pd.concat([STEADY.assign(machine="A"), STEADY[:40].assign(machine="B")], ignore_index=True)
    assert codes(study(both, results={"finish": 650}).check()) == ["left-out"]
    assert not codes(study(both, results={"finish": {"A": 650, "B": 200}}).check())


@pytest.mark.skipif(not progress.REAL.is_dir(), reason="needs ../shared/real")
@pytest.mark.parametrize(("name", "end"), [("Bangkok", "2026-04-24"), ("Dungou", "2015-05-09")])
def test_the_real_records_are_drafted_and_read_to_their_ends(name, end):
    drafted = tc.draft(progress.REAL / progress.DRIVES[name]["file"])
    assert (drafted.kind, drafted.study().check()["data_end"]["at"]) == ("progress", end)


@pytest.mark.parametrize("again", [[7], range(30, 37), range(60)])
def test_advances_that_were_pasted_twice_are_doubted(again):
    daily = pd.DataFrame({"date": DAYS, "advance": np.resize([4, 6, 5, 7], 60)})
    assert any("repeat" in each.cause for each in model_of(pd.concat([daily, daily.iloc[again]])).findings)


def test_like_shifts_and_rings_of_one_date_are_not_taken_for_copies():
    for rows_a_day in (2, np.resize([4, 6, 5, 7], 60)):
        frame = pd.DataFrame({"date": DAYS.repeat(rows_a_day), "advance": 1})
        assert not any("repeat" in each.cause for each in model_of(frame).findings)


def test_one_timed_row_moves_no_other():
    timed = STEADY.assign(date=DAYS + pd.to_timedelta(14 * (np.arange(60) == 30), "h"))
    before, after = (model_of(each).drives.tracks[""].rows["moment"].to_numpy() for each in (STEADY, timed))
    np.testing.assert_array_equal(after - before, -10 * (np.arange(60) == 30))


def test_a_stray_ring_is_left_out_with_its_time():
    stray = STEADY.assign(progress=STEADY["progress"].mask(STEADY.index == 30, 15))
    assert any(each.cause.endswith("is out of order, and is not used.") for each in model_of(stray).findings)
