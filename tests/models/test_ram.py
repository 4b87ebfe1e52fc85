import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import tunnelcast as tc
from tests.support import assert_compiles_faithfully, covers, fixed, shared, summary, variant
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.ram import wakeby
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.processes import EventProcess
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY

WIND = {"machine": "turbine_num", "subsystem": "stop_cat", "start": "time_on", "end": "time_off"}
FAULTS = [f"fault_{name}" for name in ("az", "battery", "bk", "fc", "gn", "misc", "pt", "tower")]


def study(frame, columns=None, priors=None, results=None, **model):
    return tc.Study.from_frame(
        frame, columns=columns, model={"kind": "ram"} | model, priors=priors or {}, results=results or {}
    )


def without_data(priors, results=None, **model):
    return tc.Study.from_dict({"model": {"kind": "ram"} | model, "priors": fixed(priors), "results": results or {}})


def test_isfahan_reproduces_the_reference_values(fitted):
    found = fitted("isfahan").summary()
    expected = {
        "Line 1": (0.4511, 0.3879, [0.0267, 0.1519, 0.3703]),
        "Line 2": (0.6112, 0.5928, [0.0118, 0.0426, 0.3344]),
    }
    for line, (markov, network, shares) in expected.items():
        own = found["classical"]["results"]["periods"][line]
        assert [own["availability"], own["network_availability"]] == pytest.approx([markov, network], abs=1e-4)
        assert [own["unavailability"][name] for name in ("electrical", "mechanical", "cutter_head")] == pytest.approx(
            shares, abs=1e-4
        )
    first = found["results"]["periods"]["Line 1"]["availability"]
    assert [first["lower"], first["median"], first["upper"]] == pytest.approx([0.396, 0.451, 0.502], abs=0.01)
    assert found["results"]["availability"] == found["results"]["periods"]["Line 2"]["availability"]
    assert found["results"]["changes"][0]["availability"]["probability_improved"] > 0.9
    levels = found["classical"]["results"]["periods"]["Line 1"]["maintenance_interval"]["system"]
    assert list(levels.values()) == pytest.approx([0.672, 1.297, 2.087], abs=2e-3)
    assert "assumed" in found["flags"][0]
    assert found["diagnostics"]["ok"]


def test_the_whole_machines_summary_gives_the_observed_availability():
    found = study(pd.DataFrame({"failures": [453], "mtbf": 3.07, "mttr": 3.67})).classical()["classical"]
    assert found["results"]["observed_availability"] == pytest.approx(0.455, abs=6e-4)


def wakeby_priors(prefix, values):
    return {f"{prefix}_{name}": value for name, value in zip(wakeby.NAMES, values, strict=True)}


def test_the_papers_wakeby_parameters_give_its_means_and_intervals():
    priors = wakeby_priors("electrical.failure", (0, 0, 10.435, 0.10143, 0.10884)) | {"cutter_head.failure_rate": 0.041}
    priors |= wakeby_priors("mechanical.failure", (-2.3525, 3.7599, 3.634, 0.31306, 0.07813))
    found = summary(without_data(priors, failures={"electrical": "wakeby", "mechanical": "wakeby"}))["results"]
    assert [each["median"] for each in found["maintenance_interval"]["system"].values()] == pytest.approx(
        [0.430, 0.871, 1.508], abs=1e-3
    )
    assert [1 / found["failure_rate"][name]["median"] for name in ("electrical", "mechanical")] == pytest.approx(
        [11.72, 4.874], abs=3e-3
    )
    assert wakeby.mean(0, 0, 0.2173, 0.66384, 0.04305) == pytest.approx(0.689, abs=1e-3)
    assert "availability" not in found


def test_the_papers_burr_is_told_that_it_has_no_mean():
    burr = {"repair_k": 1.3098, "repair_alpha": 0.68753, "repair_scale": 0.54189, "repair_location": 0.08333}
    assert "has no mean" in summary(without_data(burr | {"failure_rate": 0.2}, repairs="burr"))["flags"][0]


@pytest.mark.parametrize("truth", [(5, 4, 1, 0.2, 0.5), (0, 0, 2, 0.1, 1)])
def test_l_moments_recover_a_wakeby(truth):
    hazards = -np.log((np.arange(200_000) + 0.5) / 200_000)
    fitted = wakeby.fit(wakeby.quantile(NUMPY, hazards, *truth))
    probe = np.array([0.1, 0.7, 2, 4])
    np.testing.assert_allclose(
        wakeby.quantile(NUMPY, probe, *fitted.values()), wakeby.quantile(NUMPY, probe, *truth), rtol=0.01
    )


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("exponential", stats.expon(0, 2)),
        ("weibull", stats.weibull_min(1.7, 0, 2)),
        ("lognormal", stats.lognorm(1.7, 0, 2)),
        ("gamma", stats.gamma(1.7, 0, 2)),
        ("burr", stats.burr12(1.7, 1.2, 0.1, 2)),
    ],
)
def test_families_agree_with_scipy(family, peer):
    form = {"rate": 0.5 if family == "burr" else 1 / peer.mean(), "shape": 1.7, "tail": 1.2, "location": 0.1}
    times, time = TIMES[family], peer.ppf([0.01, 0.5, 0.999])
    np.testing.assert_allclose(times.log_density(NUMPY, form, 0, time), peer.logpdf(time))
    np.testing.assert_allclose(times.hazard(NUMPY, form, 0, time), -peer.logsf(time))
    np.testing.assert_allclose(times.time(form, 0, -peer.logsf(time)), time)
    assert times.rate(form) == pytest.approx(1 / peer.mean())


def test_the_compiled_density_is_the_models():
    families = ["exponential", "weibull", "lognormal", "gamma", "burr", "power-law"]
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"machine": rng.choice(list("abc"), 90), "subsystem": families * 15, "uptime": rng.exponential(3, 90)}
    )
    frame = frame.assign(repair_time=rng.exponential(1, 90))
    assert_compiles_faithfully(
        study(frame, failures={name: name for name in families}, repairs={"weibull": "gamma"}, uptime_since="any")
    )


@pytest.mark.parametrize(
    ("engine", "trend", "growth", "scale"), [("Halfbeak", True, 2.760, 5.447), ("Grampus", False, 1.135, 0.461)]
)
def test_engines_show_the_peers_trend(engine, trend, growth, scale):
    frame, columns = (
        shared("ram_halfbeak_grampus.csv").query("engine == @engine"),
        {"age": "kilohours", "failed": "event"},
    )
    assert (study(frame, columns).check()["model"]["failures"]["machine"] == "power-law") == trend
    found = summary(study(frame, columns, failures="power-law"))
    assert found["diagnostics"]["ok"]
    assert found["classical"]["tests"]["failures"]["trend"] == trend
    assert [found["classical"]["parameters"][key] for key in ("growth", "failure_scale")] == pytest.approx(
        [growth, scale], rel=2e-3
    )
    assert covers(found["parameters"]["growth"], growth)


def test_the_earthmover_fleet_covers_the_peers_growth():
    columns = {"machine": "machine", "age": "operating_h", "failed": "event"}
    found = summary(study(shared("ram_earthmover_machine_h.csv"), columns, failures="power-law"))
    assert found["diagnostics"]["ok"]
    assert [found["classical"]["parameters"][key] for key in ("growth", "failure_scale")] == pytest.approx(
        [1.084, 312.5], rel=2e-3
    )
    assert covers(found["parameters"]["growth"], 1.084)
    assert len(found["results"]["machines"]) == 23


def test_equation_24_and_its_limits():
    gaps = np.random.default_rng(3).exponential(11, 117)
    test = study(pd.DataFrame({"uptime": gaps})).classical()["classical"]["tests"]["failures"]
    assert test["u"] == pytest.approx(2 * np.log(gaps.sum() / gaps.cumsum()[:-1]).sum())
    assert [test["degrees_of_freedom"], test["u_lower"], test["u_upper"]] == pytest.approx(
        [232, 191.71, 276.08], abs=0.01
    )


def test_a_log_is_merged_and_every_merge_reported():
    rows = [
        ("pump", 10, 14),
        ("pump", 10, 14),  # a duplicate
        ("belt", 12, 16),  # an overlap: the pump's stoppage lasts 6
        ("shift", 20, 30),  # planned
        ("belt", 35, 35),  # no duration
        ("note", 36, 60),  # no stoppage
        ("pump", 50, 52),
        ("belt", 90, None),  # still open at 100
    ]
    options = {"failure_categories": ["pump", "belt"], "stop_categories": ["shift"], "observed": {"from": 0, "to": 100}}
    found = study(pd.DataFrame(rows, columns=["subsystem", "start", "end"]), **options).classical()
    assert found["classical"]["parameters"] == pytest.approx(
        {
            "pump.failure_rate": 2 / 72,
            "belt.failure_rate": 2 / 72,
            "pump.repair_rate": 2 / 8,
            "belt.repair_rate": 1 / 10,
        }
    )
    assert found["classical"]["results"]["observed_availability"] == pytest.approx(72 / 90)
    for words in (
        "(2) repeat",
        "(3) overlap",
        "(4) are stoppages",
        "(5) have zero",
        "(6) are not counted",
        "(8) are still open",
    ):
        row, _, what = words.partition(" ")
        assert any(what in text and f": DataFrame, row {row[1]} (1 in all)" in text for text in found["warnings"]), (
            words
        )


def test_part_of_the_wind_log_agrees_with_a_count_second_by_second():
    log = shared("ram_wind_turbine_events.csv").query("turbine_num == 22 and time_off < '2015-11-12'")
    start, end = (
        (pd.to_datetime(log[key]) - pd.Timestamp(log["time_on"].min())).dt.total_seconds().astype(int)
        for key in ("time_on", "time_off")
    )
    half_seconds, down = np.zeros((2, 2 * end.max() + 2), bool)
    for first, last in zip(start[log["stop_cat"] == "fault_pt"], end[log["stop_cat"] == "fault_pt"], strict=True):
        half_seconds[2 * first : 2 * last + 1] = down[2 * first : 2 * last] = True
    stoppages, downtime = np.diff(half_seconds.astype(int)).clip(0).sum(), down.sum() / 7200
    found = study(log, WIND, failure_categories=["fault_pt"]).classical()["classical"]["results"]
    assert stoppages > 3
    assert found["pareto"]["failures"] == {"fault_pt": stoppages}
    assert found["pareto"]["downtime"]["fault_pt"] == pytest.approx(downtime)
    assert found["operating_time"] == pytest.approx(end.max() / 3600 - downtime)


def test_the_whole_wind_log_is_read_as_it_is():
    found = study(shared("ram_wind_turbine_events.csv"), WIND, failure_categories=FAULTS).classical()
    assert found["rows"] == 5604
    assert 0 < found["classical"]["results"]["observed_availability"] < 1
    assert any("are not counted" in warning and "ok" in warning for warning in found["warnings"])


def test_no_failure_yet_gives_the_classical_upper_bound():
    frame = pd.DataFrame({"subsystem": "pump", "start": np.arange(10, 1000, 99.0)}).assign(
        end=lambda rows: rows["start"] + 2
    )
    found = summary(study(frame, subsystems=["belt"], failures="exponential", observed={"from": 0, "to": 1020}))
    assert found["parameters"]["belt.failure_rate"]["upper"] == pytest.approx(-np.log(0.05) / 1000, rel=0.1)


def test_a_fleets_density_has_no_corner_where_its_machines_are_alike():
    frame = pd.DataFrame({"machine": list("aab") * 10, "start": np.arange(10, 1500, 50.0)})
    problem = study(frame.assign(end=frame["start"] + np.arange(1, 31)), failures="weibull")._problem
    free, size = problem.prior.free, len(problem.prior.free) + problem.model.latents
    spreads = [axis for axis, each in enumerate(free) if each.name.endswith("machine_sd")]
    assert len(spreads) == 2
    position = np.random.default_rng(0).normal(0, 0.5, size)
    position[spreads] = 0
    for axis in spreads:
        heights = problem.log_density(position + np.outer([-1e-6, 0, 1e-6], np.eye(size)[axis]))
        before, after = np.diff(heights) / 1e-6
        assert before == pytest.approx(after, abs=0.01)
        assert abs(before) > 0.05

    # Either sign gives the same machines, so the posterior is as it would be with no sign.
    position[spreads] = 0.6
    mirrored = np.r_[position[: len(free)], -position[len(free) :]]
    mirrored[spreads] = -0.6
    both = np.array([position, mirrored])
    np.testing.assert_allclose(*problem.unpack(both)[1])
    np.testing.assert_allclose(*problem.log_density(both))


def test_a_machine_with_no_failure_is_pulled_towards_the_fleet():
    frame = pd.DataFrame({"machine": list("ab") * 10, "start": np.arange(10, 1000, 50.0)}).assign(
        end=lambda rows: rows["start"] + 2
    )
    found = summary(study(frame, machines=["c"], failures="exponential", observed={"from": 0, "to": 1000}))
    rates = {name: each["failure_rate"]["median"] for name, each in found["results"]["machines"].items()}
    assert found["diagnostics"]["ok"]
    assert 0.0005 < rates["c"] < 0.5 * rates["a"]


def test_curves_and_forecast_agree_with_the_markov_chain():
    priors = {"a.failure_rate": 0.1, "a.repair_rate": 1.0, "b.failure_rate": 0.02, "b.repair_rate": 0.05}
    fit = without_data(priors, {"horizon": 3000}).fit(progress=False)
    curves, ahead = fit.results.sel(bound="median"), fit.summary()["results"]["forecast"]
    chain = np.array([[-0.12, 0.1, 0.02], [1, -1, 0], [0.05, 0, -0.05]])
    np.testing.assert_allclose(
        curves["availability_over_time"], [linalg.expm(chain * t)[0, 0] for t in curves["elapsed"].values]
    )
    quick, slow = (1 - np.exp(-rate * curves["repair_time"]) for rate in (1, 0.05))
    np.testing.assert_allclose(curves["maintainability"].sel(block="system"), (5 * quick + slow) / 6)
    np.testing.assert_allclose(curves["maintainability_product"], quick * slow)
    assert [ahead["downtime"]["mean"], ahead["failures"]["system"]["mean"]] == pytest.approx([1000, 240], rel=0.02)


def test_summaries_refuse_a_family_that_they_cannot_inform():
    with pytest.raises(tc.InputError, match="summaries cannot inform a weibull"):
        variant("isfahan", model={"failures": "weibull"})


def test_a_long_horizon_is_not_capped():
    found = summary(without_data({"failure_rate": 1.0, "repair_rate": 4.0}, {"horizon": 5000}))["results"]["forecast"]
    assert found["failures"]["system"]["mean"] == pytest.approx(4000, rel=0.002)


def test_times_in_different_units_are_refused():
    frame = pd.DataFrame({"Uptime (h)": [8, 9, 7], "Repair (min)": [60, 50, 70]})
    with pytest.raises(tc.InputError, match="uptime in h, repair_time in min"):
        study(frame, {"uptime": "Uptime (h)", "repair_time": "Repair (min)"})


def test_a_window_includes_its_last_day_and_needs_no_failure():
    frame = pd.DataFrame({"category": ["planned"], "start": ["2024-01-31 08:00"], "end": ["2024-01-31 12:00"]})
    options = {"failure_categories": ["fault"], "stop_categories": ["planned"]}
    found = summary(study(frame, observed={"from": "2024-01-01", "to": "2024-01-31"}, **options))
    assert found["results"]["operating_time"] == 31 * 24 - 4
    assert found["parameters"]["failure_rate"]["upper"] == pytest.approx(3 / 740, rel=0.1)


def test_widely_scattered_times_are_seldom_taken_for_a_trend():
    samples = np.random.default_rng(0).lognormal(0, 1.4, (60, 30))
    gaps = [
        pd.DataFrame({"machine": "", "length": each, "begin": each.cumsum() - each, "events": 1}) for each in samples
    ]
    tests = pd.DataFrame([Flow(EventProcess("repair", "", "", "", each)).tests for each in gaps])
    assert tests["trend_beyond_scatter"].mean() < 0.12 < 0.25 < tests["trend"].mean()


FLEET = pd.DataFrame(
    {"machine": list("AAABBB"), "subsystem": ["pump", "belt", "pump"] * 2, "uptime": [3.0, 9, 4, 5, 8, 6]}
)


def futures_at(one, values, latent=None):
    model = one._problem.model
    return model, model.futures(model.draws(values, latent), Scenario(), Seeds(1))


def test_reliability_and_the_next_times_are_those_of_the_families():
    life, repair = stats.weibull_min(2, scale=10), stats.lognorm(0.5, scale=2)
    values = {"pump.failure_rate": 1 / life.mean(), "pump.failure_shape": 2, "belt.failure_rate": 0.05}
    values |= {"pump.repair_rate": 1 / repair.mean(), "pump.repair_sigma": 0.5, "belt.repair_rate": 1}
    model, futures = futures_at(
        without_data(values, failures={"pump": "weibull"}, repairs={"pump": "lognormal"}), {"": 0}
    )
    ages = np.array([0.0, 4, 15])
    np.testing.assert_allclose(model.reliability(futures, ages), [life.sf(ages) * np.exp(-0.05 * ages)])
    found = model.predict(futures, pd.DataFrame({"subsystem": ["belt", "pump"]}), np.random.default_rng(1))
    assert found.dims == ("sample", "row", "variable")
    expected = {(0, "uptime"): stats.expon(0, 20), (1, "uptime"): life, (1, "repair_time"): repair}
    for (row, variable), family in expected.items():
        assert stats.kstest(found.sel(row=row, variable=variable), family.cdf).pvalue > 0.001


def test_the_next_run_goes_on_from_the_end_of_the_log():
    life, log = stats.weibull_min(3, scale=10), pd.DataFrame({"uptime": [9.0, 11, 8], "failed": [1, 1, 0]})
    model, futures = futures_at(study(log, failures="weibull"), {"failure_rate": 1 / life.mean(), "failure_shape": 3})
    first, second = model.predict(futures, pd.DataFrame(index=[0, 1]), np.random.default_rng(1))[..., 0].to_numpy().T
    assert stats.kstest(life.sf(8 + first) / life.sf(8), "uniform").pvalue > 0.001
    assert stats.kstest(second, life.cdf).pvalue > 0.001


def test_each_machines_next_run_is_at_its_own_rate():
    values = {f"{name}.failure_{key}": 0.5 for name in ("pump", "belt") for key in ("rate", "machine_sd")}
    model, futures = futures_at(study(FLEET), values, np.array([[2.0, -2, 0, 0]]))
    rows = pd.DataFrame({"machine": ["A", "B"], "subsystem": "pump"})
    found = model.predict(futures, rows, np.random.default_rng(1)).mean("sample").to_numpy().ravel()
    assert found == pytest.approx(2 / np.exp(0.5 * np.array([2, -2]) - 0.125), rel=0.07)


def test_reliability_is_the_summarys_curve(fitted):
    record = fitted("isfahan")._record
    curve = record.summary.curves["reliability"].sel(block="system", bound="median")
    found = record.problem.model.reliability(record.predictive.futures, curve["time"].to_numpy())
    np.testing.assert_allclose(np.median(found, axis=0), curve, atol=0.005)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"subsystem": ["pump"]}, "there is no column 'machine'. Add it"),
        ({"machine": ["A"], "subsystem": ["pmup"]}, "no 'pmup', which is in the column 'subsystem'. Did you mean"),
    ],
)
def test_new_rows_must_name_what_the_study_has(rows, message):
    values = {f"{name}.failure_{key}": 0.5 for name in ("pump", "belt") for key in ("rate", "machine_sd")}
    model, futures = futures_at(study(FLEET), values)
    with pytest.raises(tc.InputError, match=message):
        model.predict(futures, pd.DataFrame(rows), np.random.default_rng(1))
