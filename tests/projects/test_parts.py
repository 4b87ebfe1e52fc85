"""A project's parts, each against something independent: scales, stops, hazards and the register."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tunnelcast.data.table import Route
from tunnelcast.models.drive.schedule import Schedule
from tunnelcast.projects.futures import FUTURES
from tunnelcast.projects.hazards import hazard_ahead
from tunnelcast.projects.members import stop_rule
from tunnelcast.projects.register import Risk, Threat, register
from tunnelcast.projects.setting import Scale, Setting
from tunnelcast.projects.stop_lengths import StopLengths, matched

DRIVE = {"from": "K2+000", "to": "K4+000", "ring_length": 2}


def setting(**tables):
    return Setting.parse({"drive": DRIVE} | tables, Path(), "project.toml")


def ahead(position=0.0, **hazard):
    own = setting(hazards=[{"id": "H"} | hazard])
    return hazard_ahead(own.tables.hazards[0], "A", position, own, FUTURES)


def test_a_rare_long_hazard_has_the_compound_poissons_mean_and_sd_and_no_p80():
    strikes = ahead(1000, per_km=0.15, delay_days={"distribution": "Exponential", "lam": 1 / 160, "lower": 15}).strikes
    days = strikes.total(strikes.days)
    assert days.mean() == pytest.approx(26.25, rel=0.005)
    assert days.std() == pytest.approx(91.84, rel=0.02)
    assert np.quantile(days, 0.8) == 0
    assert strikes.chance == pytest.approx(stats.poisson.sf(0, 0.15)) == pytest.approx((days > 0).mean(), abs=1e-4)


def test_a_hazard_fades_along_its_stretch_and_its_mitigation_spares_the_same_futures():
    hazard = {"probability": 0.36, "from": "K2+500", "to": "K3+500", "delay_days": 10, "residual": {"probability": 0.1}}
    before = ahead(**hazard)
    assert (before.strikes.chance, before.mitigated.chance) == pytest.approx((0.36, 0.1))
    assert set(before.mitigated.future) < set(before.strikes.future)
    assert ahead(1000, **hazard).strikes.chance == pytest.approx(0.2)
    assert ahead(1000, **hazard).strikes.distance.min() >= 1000
    assert ahead(1500, **hazard) is None
    assert ahead(2000 - 1e-7, probability=1) is None  # A finish in rings is rounded.


def test_a_stops_length_is_found_as_a_fixed_time_and_a_time_for_each_cutter():
    rng, inside = np.random.default_rng(0), []
    for _ in range(200):
        changed = rng.poisson(rng.choice([1, 8], 12))
        learnt = StopLengths.learnt((6 + 2 * changed) * rng.lognormal(0, 0.35, 12), changed, 500, rng)
        hours = learnt.hours(np.full((500, 1), 12), rng)
        inside.append(stats.lognorm.cdf(np.quantile(hours, [0.05, 0.95]), 0.35, scale=30) @ [-1, 1])
    assert np.mean(inside) == pytest.approx(0.9, abs=0.025)


def test_every_logged_hour_goes_to_an_inspection_or_is_named():
    stops, later = matched(pd.Series([4.0, 2, 5, 7], [99.0, 130, 301, 400]), {100.0: 1, 200.0: 0, 300.0: 3}, 5)
    assert stops["hours"].tolist() == [6, 0, 5]
    assert stops["is_near"].tolist() == [True, False, True]
    assert later.to_dict() == {400: 7}


def test_the_stops_replace_their_category_and_stops_by_the_clock_keep_their_share():
    hours = {"running": np.array([[60.0]]), "cutters": np.array([[20.0]]), "service": np.array([[8.0]])}
    replaced = Schedule(np.array([0.0, 1]), hours, {}, ["service"]).replacing("cutters", np.array([[40.0]]))
    assert replaced.elapsed[0, -1] == pytest.approx(110)


def test_a_falling_route_is_put_in_rings_and_in_order():
    sections = pd.DataFrame({"since": [0.0, 300], "until": [300.0, 900], "share": 1.0, "ground": ["clay", "rock"]})
    route = Route(sections, "geology", -1, 6.0)
    in_rings = Scale("rings", 1.5).route(route, is_by_order=False)
    assert (in_rings.sections["until"].tolist(), in_rings.boundary_sd) == ([200, 600], 4)
    by_chainage = Scale("m", 1.0, 5000, -1, 5000).route(route, is_by_order=True).sections
    assert by_chainage[["since", "until", "ground"]].to_numpy().tolist() == [[4100, 4700, "rock"], [4700, 5000, "clay"]]


def test_the_register_rates_by_the_worst_class_and_follows_trends():
    own = setting(costs={"day": 1000}, risks={"b": {"owner": "Agent", "consequence": 5}})
    risks = [
        Risk("a", "hazard", "A", "", Threat(0.03, 6, 40_000), Threat(0.001, 6, 500)),
        Risk("b", "cutters", "B", "", Threat(0.5), consequence=2, is_assumed=True),
    ]
    first = register(risks, [], own)
    assert [(each["id"], each["likelihood"], each["consequence"], each["rating"]) for each in first] == [
        ("b", 5, 5, "very high"),
        ("a", 4, 4, "high"),
    ]
    assert (first[0]["owner"], first[0]["is_assumed"], first[1]["residual_rating"]) == ("Agent", False, "low")
    later = [Risk("a", "hazard", "A", "", Threat(0.002, 6, 40_000)), Risk("b", "cutters", "B", "", Threat(0.9))]
    assert [each["trend"] for each in register(later, first, own)] == ["up", "down"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"hazards": [{"id": "H", "delay_days": 3}]}, "no default rates"),
        ({"hazards": [{"id": "H", "probability": 0.1}] * 2}, "stands twice"),
        ({"hazards": [{"id": "H", "probability": 0.1, "from": "K7+000", "to": "K8+000"}]}, "no part of it"),
        ({"hazards": [{"id": "H", "probability": 0.1, "delay_days": {"between": [-5, 9]}}]}, "delay_days"),
        ({"drive": DRIVE | {"to": "K2+000"}}, "two different chainages"),
        ({"drive": DRIVE | {"due": 2027}}, "must be a date"),
        ({"classes": {"delay": [1, 2, 3]}}, "4 bounds"),
        ({"costs": {"days": 1}}, "Did you mean 'day'"),
    ],
)
def test_a_faulty_project_is_refused(tables, words):
    with pytest.raises(tc.InputError, match=words):
        setting(**tables)


def test_the_interval_between_stops_is_in_metres_on_a_drive_in_rings():
    drive, stops = {"from": 0, "to": 900, "unit": "rings"}, {"every": 60, "change_within": 3}
    own = setting(drive=drive | {"ring_length": 1.5}, cutter_stops=stops)
    assert stop_rule(own.ring_scale(), own).every == 40
    assert stop_rule(Scale("m", 1 / 1.5), own).every == pytest.approx(60)
    with pytest.raises(tc.InputError, match="Give ring_length"):
        setting(drive=drive, cutter_stops=stops)


def test_a_cost_that_has_no_classes_is_not_rated_as_the_least(tmp_path):
    (path := tmp_path / "project.toml").write_text(
        'drive = { from = 0, to = 900 }\nhazards = [{ id = "H", probability = 0.2, cost = 5e7 }]'
    )
    (risk,) = tc.Project.load(path).review([], progress=False).summary()["register"]
    assert (risk["consequence"], risk["is_assumed"]) == (3, True)
