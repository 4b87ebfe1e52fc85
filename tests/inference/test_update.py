import os
import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tunnelcast as tc
from tests.models.test_gamma import simulate
from tests.support import covers, example_parts, run, run_json, summary, variant
from tunnelcast.inference.backtest import crps

READINGS = example_parts("chengdu")[1]
EARLY, FOURTH = READINGS.query("distance_km < 2"), READINGS.query("distance_km > 2")


@pytest.fixture(scope="session")
def early():
    return variant("chengdu", EARLY).fit(progress=False)


@pytest.fixture
def saved(early, tmp_path):
    early.save(tmp_path / "fit.nc")
    FOURTH.to_csv(tmp_path / "fourth.csv", index=False)
    return tmp_path / "fit.nc"


def log(count=60):
    rng = np.random.default_rng(0)
    end = rng.exponential([10, 2], (count, 2)).cumsum().reshape(count, 2)
    return pd.DataFrame({"subsystem": rng.choice(["pump", "belt"], count), "start": end[:, 0], "end": end[:, 1]})


@pytest.mark.long
@pytest.mark.parametrize(
    ("frame", "known", "model"),
    [
        (
            READINGS.set_axis(["component", "item", "age", "reading"], axis=1),
            "age != 1.546 and item != 3",
            {"kind": "wear", "limit": 1},
        ),
        (simulate(), "age not in (2, 6) and item != 3", {"kind": "gamma", "limit": 20}),
        (
            example_parts("wuhan")[1].set_axis(["p", "s"], axis=1),
            "index < 30",
            {"kind": "limit-state", "fails_when": "p < 75", "marginals": "normal", "copula": "frank"},
        ),
        (log(), "index < 30", {"kind": "ram", "failures": "weibull", "repairs": "exponential"}),
    ],
    ids=["wear", "gamma", "limit-state", "ram"],
)
def test_an_update_equals_a_fit_of_all_under_the_frozen_priors(frame, known, model):
    first = tc.Study.from_frame(frame.query(known), model=model).fit(progress=False)
    updated = first.update(frame.query(f"not ({known})"), progress=False)
    frozen = {name: prior.stated for name, prior in first._record.problem.frozen.items()}
    whole = tc.Study.from_frame(frame, model=model, priors=frozen).fit(seed=5, progress=False).summary()
    found = updated.summary()
    assert found["rows"] == len(frame)
    assert [each["prior"] for each in found["priors"].values()] == [
        each["prior"] for each in first.summary()["priors"].values()
    ]
    for name, own in whole["parameters"].items():
        assert found["parameters"][name]["median"] == pytest.approx(
            own["median"], abs=0.06 * (own["upper"] - own["lower"])
        )
    surprise = found["update"]["surprise"]
    assert surprise["inside"] >= 0.7 * surprise["readings"]
    again = updated.update(frame, progress=False).summary()
    assert (again["update"]["added"], again["history"]) == (0, found["history"])


@pytest.mark.long
def test_chengdu_updated_with_its_fourth_inspection_agrees_with_the_full_fit(early, saved, fitted):
    found = run_json("update", saved, saved.with_name("fourth.csv"))
    frozen = {name: prior.stated for name, prior in early._record.problem.frozen.items()}
    afresh = [fitted("chengdu"), *(variant("chengdu").fit(seed=seed, progress=False) for seed in (2, 3))]
    life, same_priors, *own_priors = (
        each["results"]["life"]["system"]["0.2"]
        for each in (found, summary(variant("chengdu", priors=frozen)), *(fit.summary() for fit in afresh))
    )
    assert life == pytest.approx(same_priors, rel=0.02)
    # A fresh fit scales the ground's prior to the longer span, which moves the upper bound (see docs/updating.md).
    # One fit's lower bound has a numerical error of half a per cent, so three are averaged.
    for key in ("lower", "median", "mean"):
        assert life[key] == pytest.approx(np.mean([each[key] for each in own_priors]), rel=0.02)
    assert [entry["rows"] for entry in found["history"]] == [90, 120]
    assert found["history"][1]["sources"][0]["name"] == "fourth.csv"
    content = saved.read_bytes()
    assert "nothing changed" in run("update", saved, saved.with_name("fourth.csv")).stdout
    assert saved.read_bytes() == content
    assert "history" in tc.Fit.load(saved).figures()


def test_a_typing_error_is_named(early):
    typed = FOURTH.assign(thickness_mm=FOURTH["thickness_mm"].mask(FOURTH.index == 93, 32.4))
    found = early.update(typed, progress=False).summary()
    assert found["update"]["surprise"]["far"][0]["what"] == "cutter_head 4 at 2.762"
    assert any(warning.startswith("Row 4, cutter_head 4") for warning in found["warnings"])


def test_a_replaced_item_restarts_and_an_unexplained_jump_points_to_the_event_column(early):
    renewed = FOURTH.assign(thickness_mm=FOURTH["thickness_mm"].mask(FOURTH.index == 93, 7.6))
    assert any("'event'" in flag for flag in variant("chengdu", pd.concat([EARLY, renewed])).check()["flags"])
    found = early.update(renewed.assign(event=np.where(renewed.index == 93, "Re-welded", "")), progress=False).summary()
    lives = {each["item"]: each["remaining_life"]["median"] for each in found["results"]["items"][:12]}
    assert lives["4"] > 2.5 * lives["5"]
    assert not found["flags"]


def test_a_full_disk_leaves_the_old_fit_whole(saved):
    def cramp():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    content = saved.read_bytes()
    done = run("update", saved, saved.with_name("fourth.csv"), status=2, apart=True, preexec_fn=cramp)
    assert "cannot be written" in done.stderr
    assert saved.read_bytes() == content
    assert not list(saved.parent.glob("*.tmp"))


def test_a_kill_in_mid_write_leaves_the_old_fit_whole(saved):
    content = saved.read_bytes()
    script = "import os; from tunnelcast.cli import main; os.fsync = lambda file: os.kill(os.getpid(), 9); main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "update", saved, saved.with_name("fourth.csv")], capture_output=True
    )
    assert done.returncode == -signal.SIGKILL
    assert list(saved.parent.glob(".fit.nc.*.tmp"))
    assert saved.read_bytes() == content


def test_two_updates_at_once_both_land(saved):
    for name, rows in FOURTH.groupby("component"):
        rows.to_csv(saved.with_name(f"{name}.csv"), index=False)
    command = [sys.executable, "-m", "tunnelcast", "update", saved]
    both = [subprocess.Popen([*command, saved.with_name(f"{name}.csv")]) for name in FOURTH["component"].unique()]
    assert [process.wait() for process in both] == [0, 0]
    found = tc.Fit.load(saved).summary()
    assert (found["rows"], len(found["history"])) == (120, 3)


def test_saving_never_loses_anothers_update(early, saved):
    one, other = (early.update(rows, progress=False) for _, rows in FOURTH.groupby("component"))
    one.save(saved)
    with pytest.raises(tc.InputError, match="would lose that update"):
        other.save(saved)
    with pytest.warns(UserWarning, match="kept as fit.1.bak"):
        early.save(saved)
    assert tc.Fit.load(saved.with_name("fit.1.bak")).summary()["rows"] == 102


def test_an_earlier_fit_gives_a_forecast_before_the_first_inspection(fitted, example):
    before = fitted("chengdu").summary()["parameters"]["cutter_head.initial"]

    def discounted(weight):
        tables = {"model": {"kind": "wear", "limit": 1}, "earlier": {"fit": "study.nc", "weight": weight}}
        return tc.Study.from_dict(tables, folder=example("chengdu").parent).fit(progress=False)

    whole, quarter = discounted(1), discounted(0.25)
    assert whole.summary()["parameters"]["cutter_head.initial"] == pytest.approx(before, abs=0.005)
    widths = [
        np.ptp([each[key] for key in ("lower", "upper")])
        for each in (before, quarter.summary()["parameters"]["cutter_head.initial"])
    ]
    assert widths[1] == pytest.approx(2 * widths[0], rel=0.1)
    assert covers(whole.summary()["results"]["remaining_life"]["system"], 3.7)
    assert quarter.update(EARLY, progress=False).ok


def test_the_chengdu_backtest_holds_the_last_means():
    found = variant("chengdu").backtest(progress=False)
    last = [each for each in found["forecasts"] if each["age"] == 2.762]
    assert [each["observed"] for each in last] == pytest.approx([3.157, 2.389], abs=1e-3)
    assert all(covers(each["predicted"], each["observed"]) for each in last)
    assert {each["age"] for each in found["forecasts"]} == {1.546, 2.762}
    assert found["classical_error"] > 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("frame", "model"),
    [
        (simulate(), {"kind": "gamma", "limit": 20, "stages": False}),
        (log(160), {"kind": "ram", "failures": "exponential", "repairs": "exponential", "observed": {"to": 2200}}),
    ],
)
def test_backtests_of_the_true_model_cover(frame, model):
    found = tc.Study.from_frame(frame, model=model).backtest(progress=False)
    assert found["reading_coverage"] > 0.8
    assert found["crps"] < 1.5 * found["classical_error"] + 0.02


def test_crps_is_its_integral():
    samples = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    expected = integrate.quad(lambda x: (stats.norm.cdf(x) - (x >= 0.7)) ** 2, -9, 9, points=[0.7])[0]
    assert crps(samples, 0.7) == pytest.approx(expected, rel=1e-3)


def imported(*arguments, **options):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from tunnelcast.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True, **options
    )
    return set(done.stdout.splitlines()[-1].split()), done.stderr


def test_light_commands_import_no_sampler(example, saved):
    study = example("chengdu")
    for arguments in (["--help"], ["check", study], ["summary", saved], ["fit", study, "--classical"]):
        assert not imported(*arguments)[0] & {"pymc", "nutpie", "pytensor"}


def test_a_saved_answer_is_printed_without_loading_a_model(saved):
    assert "scipy" not in imported("summary", saved, "--json")[0]


def test_the_cache_serves_other_data_and_priors_and_mends_itself(example, tmp_path):
    study = shutil.copytree(example("chengdu").parent, tmp_path / "study") / "study.toml"
    study.write_text(study.read_text().replace("[model]", "[model]\ndrift = false"))  # It compiles sooner.
    options = {"env": os.environ | {"TUNNELCAST_CACHE": str(tmp_path / "cache")}}
    assert "Compiling" in imported("fit", study, **options)[1]
    (entry,) = (tmp_path / "cache" / "compiled").iterdir()
    assert entry.parent.stat().st_mode & 0o077 == 0

    EARLY.iloc[5:].to_csv(study.with_name("thickness.csv"), index=False)
    study.write_text(study.read_text() + '[priors]\n"cutter_head.rate" = { fixed = 1.5 }\n')
    modules, said = imported("fit", study, **options)
    assert "pymc" not in modules
    assert "Compiling" not in said

    entry.write_bytes(entry.read_bytes()[:-100])
    assert "Compiling" in imported("fit", study, **options)[1]


def after(fit, folder, frame=None, **model):
    fit.save(folder / "earlier.nc")
    tables = {"model": model, "earlier": {"fit": "earlier.nc", "weight": 1}}
    return tc.Study.from_dict(tables, frame, folder).fit(progress=False)


def test_an_earlier_fit_brings_its_families(tmp_path):
    first = variant("wuhan", model={"marginals": "weibull"}).fit(progress=False)
    found = after(first, tmp_path, kind="limit-state", fails_when="pressure < 70").summary()
    assert found["parameters"]["pressure.mean"] == pytest.approx(
        first.summary()["parameters"]["pressure.mean"], abs=0.2
    )
    with pytest.raises(tc.InputError, match="another range"):
        after(first, tmp_path, kind="limit-state", fails_when="pressure < 70", marginals="normal")


def test_a_carried_subsystem_that_has_not_failed_yet_stays(fitted, tmp_path):
    rows = pd.DataFrame({"period": "Line 3", "subsystem": ["mechanical"], "failures": 2, "mtbf": 10, "mttr": 1})
    found = after(fitted("isfahan"), tmp_path, kind="ram").update(rows, progress=False).summary()
    assert found["results"]["availability"]["median"] == pytest.approx(0.62, abs=0.03)
    assert {each["source"] for each in found["priors"].values()} == {"earlier fit"}


def test_priors_stay_frozen_when_a_second_component_joins():
    first = variant(
        "chengdu", EARLY.query("component == 'cutter_head'"), {"structure": None}, priors={"noise": {"fixed": 0.1}}
    )
    priors = first.fit(progress=False).update(READINGS, progress=False).summary()["priors"]
    assert priors["cutter_head.noise"]["fixed"]
    assert priors["cutter_head.rate"]["prior"] == first.check()["priors"]["rate"]["prior"]


def test_a_subsystem_named_drive_keeps_its_priors_when_a_period_joins():
    rows = log().replace({"pump": "drive"}).assign(period=np.repeat(["early", "late"], 30))
    model = {"kind": "ram", "failures": "exponential", "repairs": "exponential"}
    first = tc.Study.from_frame(rows[:30], model=model, priors={"drive.failure_rate": {"between": [0.01, 0.2]}})
    before, after = first.check()["priors"], first.fit(progress=False).update(rows, progress=False).summary()["priors"]
    for name in ("drive.failure_rate", "drive.repair_rate"):
        assert after[f"early.{name}"]["prior"] == before[name]["prior"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (FOURTH.assign(Machine="TBM 2"), "does not map the column Machine"),
        (FOURTH.assign(distance_km=2762), "Check its unit"),
    ],
)
def test_rows_of_another_machine_or_unit_are_refused(early, rows, message):
    with pytest.raises(tc.InputError, match=message):
        early.update(rows)


def test_another_study_may_say_how_to_read_but_not_change_the_model(early):
    tables = example_parts("chengdu")[0]
    tables["data"]["columns"]["reading"], tables["model"]["limit"] = "left", 2
    assert early.update(EARLY.rename(columns={"thickness_mm": "left"}), study=tables).summary()["update"]["added"] == 0
    assert "differs from the fit in limit" in early.asking(tables).summary()["flags"][0]
