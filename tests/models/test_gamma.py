from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal, special, stats

import tunnelcast as tc
from tests.support import assert_compiles_faithfully, covers, example_parts, fixed, shared, summary
from tunnelcast.models.gamma.noisy_density import tilted
from tunnelcast.models.gamma.passage import shape_needed
from tunnelcast.models.stats.maths import NUMPY

TRUTH = {"shape": 2.0, "exponent": 0.8, "rate": 1.5}


def simulate(items=40, ages=(0, 1, 2, 3, 4, 5, 6), noise=0.0, item_cv=0.0, seed=0):
    """A typical sample: quasi-random numbers keep its statistics close to the process's own."""
    ages = np.array(ages, dtype=float)
    shares = stats.qmc.Halton(2 * len(ages) + 1, rng=seed).random(items)
    rates = 1.5 * (stats.gamma.ppf(shares[:, :1], item_cv**-2, scale=item_cv**2) if item_cv else 1)
    steps = np.nan_to_num(stats.gamma.ppf(shares[:, 1::2], 2 * np.diff(ages**0.8, prepend=0)))
    readings = (steps / rates).cumsum(axis=1) + noise * stats.norm.ppf(shares[:, 2::2]) * (ages > 0)
    return pd.DataFrame(
        {"item": np.repeat(range(items), len(ages)), "age": np.tile(ages, items), "reading": readings.ravel()}
    )


def study(frame, priors=None, results=None, **model):
    model = {"kind": "gamma", "limit": 20} | model
    return tc.Study.from_frame(frame, model=model, priors=priors or {}, results=results or {})


def log_likelihood(frame, truth, **options):
    model = study(frame, fixed(truth), **options)._problem.model
    draw = model.draws(truth)
    return model.density(NUMPY, draw.values, model.data).item()


@pytest.mark.parametrize(
    ("name", "columns", "model", "expected"),
    [
        (
            "gaas_laser",
            ("unit", "hours", "current_increase_pct"),
            {"limit": 10, "time_shape": "linear"},
            {"shape": 28.784, "rate": 14.124},
        ),
        (
            "cylinder_liner",
            ("liner", "years", "wear_mm"),
            {"limit": 5, "time_shape": "linear"},
            {"shape": 3.874, "rate": 4.712},
        ),
        (
            "cylinder_liner",
            ("liner", "years", "wear_mm"),
            {"limit": 5},
            {"shape": 6.850, "exponent": 0.751, "rate": 6.512},
        ),
        (
            "virkler_crack",
            ("specimen", "kilocycles", "crack_mm"),
            {"limit": 49.8, "start": 9},
            {"shape": 0.004909, "exponent": 1.908, "rate": 6.171},
        ),
    ],
)
def test_public_data_match_the_reference_values(name, columns, model, expected):
    frame = shared(f"gamma_{name}.csv")[list(columns)].set_axis(["item", "age", "reading"], axis=1)
    frame["age"] = frame["age"] / (1000 if name == "gaas_laser" else 1)
    found = summary(study(frame, noise=False, drift=False, item_effects=False, **model))
    assert found["diagnostics"]["ok"]
    for parameter, value in expected.items():
        assert found["classical"]["parameters"][parameter] == pytest.approx(value, rel=0.002)
        assert covers(found["parameters"][parameter], value)
    if name == "gaas_laser":
        life = found["classical"]["results"]["life"]["system"]
        assert [life["0.9"], life["0.5"]] == pytest.approx([4.399, 4.919], rel=0.001)
        assert any("Remove item_effects = false" in flag for flag in found["flags"])


@pytest.mark.parametrize("shape", [1e-4, 0.02, 0.5, 1.0, 7.0, 300.0])
@pytest.mark.parametrize("x", [-200, -6, -0.3, 1.5, 4, 6.9, 7.1, 30])
def test_the_tabulated_integral_agrees_with_quadrature(shape, x):
    peak = (x + np.sqrt(x**2 + 4 * (shape + 1))) / 2
    top, near = x * peak - peak**2 / 2, min(peak, 1) / 10

    def moment(power):
        def smooth(t):
            return np.exp(x * t - t**2 / 2 - top) * t**power

        spike = (
            integrate.quad(smooth, 0, near, weight="alg", wvar=(shape - 1, 0))[0] / peak ** (shape - 1)
            if shape < 9
            else 0
        )
        end = peak + 40 * min(peak / np.sqrt(shape + 1), 1)
        return (
            spike
            + integrate.quad(lambda t: smooth(t) * (t / peak) ** (shape - 1), near, end, points=[peak], epsabs=0)[0]
        )

    total, mean, variance = tilted(NUMPY, np.float64(shape), np.float64(x))
    assert total == pytest.approx(np.log(moment(0)) + top + (shape - 1) * np.log(peak), abs=0.01)
    assert [mean, variance + mean**2] == pytest.approx([moment(1) / moment(0), moment(2) / moment(0)], rel=0.01)


@pytest.mark.parametrize("noise", [0.05, 0.4, 1.2])
def test_the_filter_agrees_with_a_fine_grid(noise):
    frame, grid, exact = simulate(20, noise=noise), np.arange(0, 30, 0.002), 0.0
    for _, path in frame.query("age > 0").groupby("item"):
        mass = np.eye(1, len(grid))[0]
        for shape, reading in zip(2 * np.diff(path["age"] ** 0.8, prepend=0), path["reading"], strict=True):
            kernel = np.diff(stats.gamma.cdf(grid + 0.001, shape, scale=1 / 1.5), prepend=0)
            mass = signal.fftconvolve(mass, kernel)[: len(grid)] * stats.norm.pdf(reading, grid, noise)
        exact += np.log(mass.sum())
    assert log_likelihood(frame, TRUTH | {"noise": noise}, noise=True) == pytest.approx(exact, abs=0.003 * 120)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_item_effects_are_the_integral_over_an_items_rate(noise):
    frame, more = simulate(1, noise=noise, seed=3), {"noise": noise} if noise else {}
    rates = np.linspace(0.2, 5, 49)
    model = study(frame, fixed(TRUTH | more), noise=bool(noise))._problem.model
    each = [model.density(NUMPY, model.draws(TRUTH | more | {"rate": rate}).values, model.data)[0] for rate in rates]
    expected = special.logsumexp(each + stats.gamma.logpdf(rates, 1 / 0.09, scale=1.5 * 0.09)) + np.log(0.1)
    found = log_likelihood(frame, TRUTH | more | {"item_cv": 0.3}, noise=bool(noise), item_effects=True)
    assert found == pytest.approx(expected, abs=0.005)


def test_the_saturating_shape_is_the_papers():
    frame = simulate(3)
    shapes = np.tile(np.diff(12 * (1 - np.exp(-((np.arange(7) / 4) ** 0.8)))), 3)
    expected = stats.gamma.logpdf(frame.groupby("item")["reading"].diff().dropna(), shapes, scale=1 / 1.5).sum()
    assert log_likelihood(frame, TRUTH | {"shape": 12, "time_scale": 4}, time_shape="exponential") == pytest.approx(
        expected
    )


def summaries(frame):
    return frame.query("age > 0").groupby("age")["reading"].agg(count="count", mean="mean", sd="std").reset_index()


@pytest.mark.parametrize(
    ("frame", "model"),
    [
        (simulate(5), {}),
        (simulate(5).round(0), {"item_effects": True, "time_shape": "exponential", "noise": False}),
        (simulate(5, noise=0.8).drop([3, 8, 13]), {}),
        (simulate(5, noise=0.8), {"item_effects": True}),
        (summaries(simulate(50)), {}),
    ],
)
def test_the_compiled_density_is_the_models(frame, model):
    assert_compiles_faithfully(study(frame, **model))


@pytest.mark.long
def test_noise_that_turns_a_quarter_backward_is_chosen_and_recovered():
    frame = simulate(60, noise=0.85)
    assert (frame.groupby("item")["reading"].diff().dropna() < 0).mean() == pytest.approx(0.25, abs=0.03)
    found = summary(study(frame))
    assert found["diagnostics"]["ok"]
    assert any("go backwards" in warning for warning in found["warnings"])
    assert not any("jumps back" in flag for flag in found["flags"])
    for name, value in (TRUTH | {"noise": 0.85}).items():
        assert covers(found["parameters"][name], value)


def test_surpyval_refuses_such_readings():
    frame, peer = simulate(60, noise=0.85), pytest.importorskip("surpyval.degradation")
    with pytest.raises(ValueError, match=r"(?i)monoton|decreas|negative"):
        peer.GammaProcess.fit(
            frame["age"].to_numpy(), frame["reading"].to_numpy(), frame["item"].to_numpy(), threshold=20
        )


def test_backward_readings_without_noise_name_their_rows():
    frame = simulate(2)
    frame.loc[4, "reading"] = 0
    with pytest.raises(tc.InputError, match=r"DataFrame, row 5: the reading goes backwards"):
        study(frame, noise=False, wild_readings="keep")


def test_summaries_recover_the_process():
    found = summary(study(summaries(simulate(400, ages=(0, 1, 3, 6)))))
    assert found["diagnostics"]["ok"]
    for name, value in TRUTH.items():
        assert found["parameters"][name]["median"] == pytest.approx(value, rel=0.15)
    assert "items" not in found["results"]


@pytest.mark.parametrize("count", [12, 200])
def test_a_summarys_spread_has_the_moments_that_simulation_gives(count):
    levels = np.random.default_rng(0).gamma(2 * np.diff([0, 1, 4**0.8]), size=(5000, count, 2)).cumsum(axis=2)
    log_cv2 = np.log(levels.var(axis=1, ddof=1) / levels.mean(axis=1) ** 2)
    model = study(summaries(simulate(count, ages=(0, 1, 4))), fixed(TRUTH))._problem.model
    data = replace(model.data, log_cv2=log_cv2, log_cv2_before=log_cv2[:, [0, 0]])
    residual, variance = model.density.residuals(NUMPY, model.draws(TRUTH).values, data)
    assert (residual / np.sqrt(variance)).mean(axis=0) == pytest.approx([0, 0], abs=0.06)
    assert (residual / np.sqrt(variance)).std(axis=0) == pytest.approx([1, 1], abs=0.1)


def test_the_papers_own_summaries_fit_and_their_spread_is_questioned():
    table = pd.DataFrame({"age": [1.82, 8.82], "count": 823, "mean": [9.1593, 25.6533], "sd": [3.5078, 13.0449]})
    found = summary(study(table, limit=160))
    assert covers(found["parameters"]["mean_change"], 25.6533)
    assert found["parameters"]["exponent"]["median"] == pytest.approx(
        np.log(25.6533 / 9.1593) / np.log(8.82 / 1.82), abs=0.06
    )
    assert any("The spread grows" in flag for flag in found["flags"])


def test_falling_readings_from_another_start_mirror_rising_ones():
    rising = simulate().query("age > 0")
    falling = rising.assign(reading=50 - rising["reading"])
    with pytest.raises(tc.InputError, match="start = "):
        study(falling, limit=30)
    mirrored, plain = (
        study(falling, limit=30, start=50).classical()["classical"],
        study(rising).classical()["classical"],
    )
    assert mirrored["results"]["life"]["system"] == pytest.approx(plain["results"]["life"]["system"], rel=1e-3)


def test_a_fast_item_gets_a_shorter_life_of_its_own():
    frame = simulate(item_cv=0.3)
    own = summary(study(frame, fixed(TRUTH | {"item_cv": 0.3}), limit=40, item_effects=True))["results"]["items"][0]
    last = frame.groupby("item")["reading"].last()
    rates = stats.gamma.rvs(1 / 0.09 + 2 * 6**0.8, scale=1 / (1 / 0.135 + last.max()), size=100_000, random_state=0)
    total = 2 * ((6 + own["remaining_life"]["median"]) ** 0.8 - 6**0.8)
    assert own["item"] == str(last.idxmax())
    assert special.gammainc(total, rates * (40 - last.max())).mean() == pytest.approx(0.5, abs=0.015)
    assert special.gammainc(total, 1.5 * (40 - last.max())) > 0.9


def test_first_passage_shapes_invert_the_gamma_function():
    level, score = np.geomspace(1e-3, 1e5, 30)[:, None], np.linspace(-4, 4, 13)
    reached = special.ndtri(special.gammaincc(shape_needed(level, score), level))
    np.testing.assert_allclose(reached, np.broadcast_to(score, reached.shape), atol=0.02)


def test_service_states_agree_with_closed_forms_and_brute_force():
    parts = {"segment": [3.0, 9.0], "bolt": [6.0, 1.0]}
    rows = [(name, ring, 4.0, value, ring + 1) for name, values in parts.items() for ring, value in enumerate(values)]
    frame = pd.DataFrame(rows, columns=["component", "item", "age", "reading", "weight"])
    priors = fixed({f"{name}.{key}": value for name in parts for key, value in TRUTH.items()})
    found = summary(study(frame, priors, {"ages": [10]}, service_levels=[5, 10, 15]))["results"]
    growth, (now, later) = stats.gamma(2 * (10**0.8 - 4**0.8), scale=1 / 1.5), found["service_states"]
    ring = next(each for each in found["items"] if each["item"] == "0")
    below = growth.cdf(np.array([5, 10, 15]) - 3) * growth.cdf(np.array([5, 10, 15]) - 6)
    assert ring["levels"][0] == [0, 1, 0, 0]
    assert np.cumsum(ring["levels"][1])[:3] == pytest.approx(below, abs=0.01)
    assert now["tunnel_index"]["median"] == pytest.approx((6 + 2 * 9) / 3)
    index = (np.array(list(parts.values())) + growth.rvs((100_000, 2, 2), random_state=0)).max(axis=1) @ [1 / 3, 2 / 3]
    assert list(later["tunnel"].values()) == pytest.approx(np.histogram(index, [0, 5, 10, 15, 99])[0] / 1e5, abs=0.012)
    assert found["rings_past_level"][-1]["rings"]["III"]["mean"] == pytest.approx(
        2 * (later["ring"]["III"] + later["ring"]["IV"])
    )


def test_a_saturating_process_may_never_reach_the_limit():
    priors = fixed(TRUTH | {"shape": 12, "time_scale": 4})
    found = summary(
        tc.Study.from_dict({"model": {"kind": "gamma", "limit": 9, "time_shape": "exponential"}, "priors": priors})
    )
    life = found["results"]["life"]["system"]
    assert special.gammainc(12 * (1 - np.exp(-((life["0.9"]["median"] / 4) ** 0.8))), 13.5) == pytest.approx(0.9)
    assert life["0.5"]["median"] is None
    assert any("never reached" in warning for warning in found["warnings"])


def test_shanghai_is_the_scripts_and_is_called_synthetic(fitted):
    from scripts.make_examples import shanghai

    pd.testing.assert_frame_equal(example_parts("shanghai")[1], shanghai())
    found = fitted("shanghai").summary()
    assert found["diagnostics"]["ok"]
    assert "synthetic" in found["title"]
    assert "synthetic" in found["flags"][0]
    for name, value in {"shape": 1.3211, "exponent": 0.5063, "rate": 0.1578}.items():
        assert covers(found["parameters"][name], value)


def test_rings_that_lack_a_component_or_missed_the_survey_are_flagged():
    frame = simulate(4, ages=(0, 2, 20)).query("item > 0 or age < 20")
    both = pd.concat([frame.assign(component="a"), frame.query("item < 3").assign(component="b")])
    flags = " ".join(summary(study(both))["flags"])
    assert "Items 0 missed the last survey" in flags
    assert "Items 3 lack a component" in flags


@pytest.mark.parametrize("model", [{"kind": "gamma", "limit": 1}, {"kind": "ram"}])
def test_a_study_with_breakage_is_sent_to_the_wear_model_alone(model):
    with pytest.raises(tc.InputError, match=r'use kind = "wear"\.$'):
        tc.Study.from_dict({"model": model, "data": {"events": {"broken": ["cracked"]}}})


def made_by_rule(paces, curve=range(8)):
    rows = [(item, age, pace * level) for item, pace in enumerate(paces) for age, level in enumerate(curve)]
    return pd.DataFrame(rows, columns=["item", "age", "reading"])


CURVE = (0, 0.31, 0.55, 0.97, 1.2, 1.63, 1.9, 2.31)
OWN_PACES, ONE_PACE = made_by_rule([0.32, 0.34, 0.36]), made_by_rule([0.3] * 3)


@pytest.mark.parametrize("kind", ["gamma", "wear"])
@pytest.mark.parametrize(
    ("frame", "has_caution"),
    [
        (OWN_PACES, True),
        (OWN_PACES.query("age != item + 2"), True),
        (made_by_rule([1, 1, 1], CURVE), True),
        (made_by_rule([1, 1.1, 1.2], CURVE), True),
        (made_by_rule([1], CURVE), False),
        (made_by_rule([1], range(4)), False),
        (made_by_rule([1] * 6, (0, 1, 1)), False),
        (simulate(items=3).round(2), False),
    ],
)
def test_readings_that_a_formula_or_a_copy_made_get_a_caution(kind, frame, has_caution):
    findings = study(frame, kind=kind).check()["findings"]
    assert [each["severity"] for each in findings if "no scatter" in each["cause"]] == ["caution"] * has_caution


@pytest.mark.parametrize("change_cv", [1e-3, 1e-9])
def test_the_likelihood_of_readings_without_scatter_is_bounded(change_cv):
    options = {"time_shape": "linear", "item_effects": False, "drift": False}
    shape = 1e6 / 7  # of each of the seven steps
    expected = 21 * stats.gamma.logpdf(0.3, shape, scale=0.3 / shape)
    found = log_likelihood(ONE_PACE, {"change_cv": change_cv, "mean_change": 2.1}, **options)
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_tiny_scatter_beside_a_stated_rate_keeps_its_mean():
    options = {"time_shape": "linear", "item_effects": False, "drift": False}
    shape = 1e8 / 7
    expected = 21 * stats.gamma.logpdf(0.3, shape, scale=0.3 / shape)
    found = log_likelihood(ONE_PACE, {"change_cv": 1e-4, "rate": shape / 0.3}, **options)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("frame", "drift"), [(OWN_PACES, True), (ONE_PACE, False)])
def test_readings_without_scatter_are_fitted_by_the_compiler(frame, drift):
    found = study(frame, limit=30, drift=drift).fit(progress=False).summary()
    assert found["diagnostics"]["backend"] == "compiled"
    assert covers(found["parameters"]["mean_change"], frame.query("age == 7")["reading"].mean())
