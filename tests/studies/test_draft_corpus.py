"""`init` on every data file in ../shared, against model-labelled roles."""

import csv
import random
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import tunnelcast as tc
from tunnelcast.studies.drafting.kind import shown_kind
from tunnelcast.studies.drafting.study import draft

SHARED = Path(__file__).parents[3] / "shared"
pytestmark = pytest.mark.skipif(not SHARED.exists(), reason="the corpus is outside the project, in ../shared")

RINGS = "item=Ring No.; age=Survey date; reading=Horizontal diameter (m)"
LINING = f"{RINGS}; position=Ring No.; event=Remarks"
PLAIN = "item=item; age=age; reading=reading"
NO_STUDY = None
# Each file's kind and roles. Where several columns would be right, a bar stands between them.
CORPUS = {
    "data/chengdu_thickness.csv": ("wear", "component=component; item=zone; age=distance_km; reading=thickness_mm"),
    "data/copula_loss_alae.csv": ("limit-state", "loss=loss; alae=alae"),
    "data/copula_tang2013_c_phi.csv": ("limit-state", "cohesion=cohesion_kpa; friction=friction_deg"),
    "data/effects_coating_damage.csv": ("gamma", "item=SPEC_NUM; age=TIME; reading=DAMAGE_Y"),
    "data/effects_coating_environment.csv": ("gamma", NO_STUDY),
    "data/effects_resistor.csv": ("gamma", "item=resistor; age=hours; reading=percent"),
    "data/gamma_cylinder_liner.csv": ("gamma", "item=liner; age=years|hours; reading=wear_mm"),
    "data/gamma_gaas_laser.csv": ("gamma", "item=unit; age=hours; reading=current_increase_pct"),
    "data/gamma_virkler_crack.csv": ("gamma", "item=specimen; age=kilocycles; reading=crack_mm"),
    "data/ram_earthmover_machine_h.csv": ("ram", "machine=machine; age=operating_h; failed=event"),
    "data/ram_halfbeak_grampus.csv": ("ram", "machine=engine; age=kilohours; failed=event"),
    "data/ram_offroad_engines.csv": ("ram", "machine=System; age=Time; failed=Type"),
    "data/ram_offshore_compressor.csv": ("ram", "age=Time"),
    "data/ram_wind_turbine_events.csv": ("ram", "machine=turbine_num; category=stop_cat; start=time_on; end=time_off"),
    "data/wear_metal_sliding.csv": ("wear", "item=unit; age=cycles; reading=wear_um"),
    "data/wear_nasa_mill_flank.csv": ("wear", "item=case; age=time_min; reading=flank_wear_mm"),
    "data/raw/c_fi_data_geotechnical_example.csv": ("limit-state", "c=c; fi=fi"),
    "data/raw/c_fi_data_geotechnical_example.xlsx": ("limit-state", "c=c; fi=fi"),
    "cases/censored-column/data.csv": ("ram", "machine=machine; age=age_h; censored=censored"),
    "cases/cumulative-times/data.csv": ("ram", "age=Time"),
    "cases/date-and-clock/data.csv": ("ram", "date=date; start=start; end=end"),
    "cases/dates-only/data.csv": ("ram", "machine=asset; start=date"),
    "cases/dragged-years/data.csv": ("gamma", "item=item; age=date; reading=reading"),
    "cases/duration-cells/data.xlsx": ("ram", "uptime=uptime; repair_time=repair_time"),
    "cases/fast-rings/rings.csv": ("gamma", LINING),
    "cases/fleet-backtest/data.csv": ("ram", "machine=machine; age=age; failed=failed"),
    "cases/fleet-column/data.csv": ("ram", "machine=System; age=Time; failed=Event"),
    "cases/log-starts-late/last9.csv": (
        "wear",
        "item=Cutter No.; age=Chainage|Distance (m); reading=Wear (mm); event=event; limit=Limit (mm)",
    ),
    "cases/merged-ods/data.ods": ("gamma", PLAIN),
    "cases/midnight/data.csv": ("ram", "start=start; end=end"),
    "cases/negative-settlement/rings.csv": (
        "limit-state",
        "face_pressure=Face pressure (bar); settlement=Settlement (mm)",
    ),
    "cases/percent-cells/data.xlsx": ("gamma", "item=ring; age=years; reading=ovality (%)"),
    "cases/removed-unfailed/data.csv": ("ram", "uptime=uptime; failed=failed"),
    "cases/ring-columns/data.csv": ("gamma", RINGS),
    "cases/rounded-repeats/data.csv": ("gamma", PLAIN),
    "cases/sheet-per-section/data.xlsx": ("gamma", "age=Date"),
    "cases/weekend-gaps/log.csv": ("ram", "subsystem=Delay code; start=Start; end=End"),
    "sites/cutters/cutters.xlsx": (
        "wear",
        "item=Cutter No.; age=Chainage; reading=Wear (mm); event=Reason; limit=Limit (mm)",
    ),
    "sites/cutters/geology.csv": ("wear", NO_STUDY),
    "sites/face/monitoring.xlsx": ("limit-state", "face_pressure=Face pressure (bar); settlement=Settlement (mm)"),
    "sites/rings/convergence.xlsx": ("gamma", LINING),
    "sites/shifts/shiftlog.xlsx": (
        "ram",
        "subsystem=Delay code; date=Date; start=Start time; duration=Duration; progress=Ring",
    ),
}
CUTTERS = "item=Cutter; age=Chainage; reading=Wear; event=Reason"
CHANGES = "item=cutter; age=ring; reading=wear; event=event"
BELT = "item=measurement_pos; age=operation_time; reading=wear"
STOPS = "subsystem=Code; start=Start; end=End; progress=Ring"
SHIFTS = "subsystem=Code; date=Date; start=From; end=To; progress=Ring"
FACE = "pressure=pressure_kpa; settlement=settlement_mm"
WIDE = "item=Cutter; limit=Limit (mm)"
TWIN = {
    "Cutter_log_long": (
        "wear",
        None,
        "machine=TBM; item=Cutter; age=Chainage; reading=Wear (mm); event=Reason for change; limit=Limit (mm)",
    ),
    "Cutter_log_wide": ("wear", None, WIDE),
    "Cutter_log_wide_colour": ("wear", None, WIDE),
    "Ring_report": ("limit-state", "settlement > 25", "face_pressure=Face pressure (bar); settlement=Settlement (mm)"),
    "Shift_log": ("ram", None, "subsystem=Delay code; date=Date; start=From; end=To; progress=Ring"),
}
# Each file's kind, the limit that a user would give, and its roles.
WITH_LIMITS = {
    "real/belt_wear.csv": ("wear", 25, BELT),
    "real/crown_daxiagu.csv": ("gamma", -30, "component=point; item=section; age=day|date; reading=mm"),
    "real/curves_deviceb.csv": ("gamma", -0.5, PLAIN),
    "real/curves_ltpp_rigid.csv": ("wear", 2.7, PLAIN),
    "real/curves_luminosity.csv": ("gamma", 0.5, PLAIN),
    "real/curves_phm2010.csv": ("gamma", 165, PLAIN),
    "real/cutter_changes.csv": ("wear", 15, CHANGES),
    "real/machine_rows.csv": ("limit-state", "cutter torque > 5000", "cutter_torque=cutter torque"),
    "faults/rows-per-ring/data.csv": ("limit-state", "torque > 4500", "torque=torque"),
    "real/ring_report_dungou.csv": ("limit-state", "地表变形 < -30", "地表变形=地表变形"),
    "real/settlement_dungou.csv": ("limit-state", "settlement > 30", "settlement=settlement_mm"),
    "real/shift_log_bangkok.csv": ("ram", None, "subsystem=event; date=date; start=start; end=end; progress=finishSta"),
    "faults/beyond-route/log.csv": ("wear", 25, CUTTERS),
    "faults/blank-effect/log.csv": ("wear", 25, CUTTERS),
    "faults/chainage-equation/log.csv": ("ram", None, STOPS),
    "faults/changes-only/data.csv": ("wear", 15, "item=刀号; age=环号; reading=磨损/mm; event=状态"),
    "faults/changes-only-fit/data.csv": ("wear", 15, CHANGES),
    "faults/clock-suffix/log.csv": ("ram", None, SHIFTS),
    "faults/cutters-last-stop-cm/log.csv": ("wear", 25, CUTTERS),
    "faults/date-once/log.csv": ("ram", None, SHIFTS),
    "faults/error-text/data.csv": ("limit-state", "settlement > 30", "settlement=settlement"),
    "faults/escaped-quotes/data.csv": ("ram", None, "subsystem=text; start=reported"),
    "faults/excavation-as-failure/data.csv": ("ram", None, "subsystem=event; start=start; end=end; progress=ring"),
    "faults/face-falling-sorted/log.csv": ("limit-state", "settlement > 22", FACE),
    "faults/face-ring-typo/log.csv": ("limit-state", "settlement > 22", FACE),
    "faults/finish-huge/log.csv": ("ram", None, STOPS),
    "faults/formula-footer/data.csv": ("gamma", 30, "item=Point; age=Date; reading=Total"),
    "faults/init-breakage/log.csv": (
        "wear",
        25,
        "item=Meißel; age=Station; reading=Verschleiß (mm); event=Wechselgrund",
    ),
    "faults/invented-calendar/data.csv": ("ram", None, "start=start; end=end"),
    "faults/limit-by-header/data.csv": ("limit-state", "沉降 < -30", "x=土压; 沉降=沉降"),
    "faults/main-bearing/log.csv": ("ram", None, STOPS),
    "faults/many-categories/log.csv": ("ram", None, "start=Start; end=End; progress=Ring"),
    "faults/profile-swapped/data.csv": ("wear", 25, BELT),
    "faults/ring-prefix/data.csv": ("limit-state", "dev > 75", "dev=dev"),
    "faults/ring-restart/log.csv": ("ram", None, STOPS),
    "faults/route-equation/log.csv": ("wear", 25, CUTTERS),
    "faults/route-sentinel/data.csv": ("wear", 25, "item=cutter; age=m; reading=wear"),
    "faults/smooth-settlement/data.csv": ("limit-state", "s < -30 or s > 10", "s=s"),
    "faults/struck-row/log.xlsx": ("ram", None, SHIFTS),
    "faults/thai-year/log.csv": ("ram", None, SHIFTS),
    "faults/two-date-columns/data.xlsx": ("gamma", 30, "age=D; reading=Convergence total (mm)"),
    "faults/units-row-as-header/data.xlsx": ("limit-state", "沉降 > 30", "x=推力; x_2=扭矩; x_3=速度; 沉降=沉降"),
    "faults/xls-no-author/data.xls": ("ram", None, "uptime=uptime; repair_time=repair"),
    "faults/zoned-times/log.csv": ("ram", None, STOPS),
    **{f"twin/R1/{name}.xlsx": own for name, own in TWIN.items()},
}
# The first review's workbooks, with later readings added. They are not drafted again.
NEAR_COPIES = [f"twin/{review}/{name}.xlsx" for review in ("R2", "R3") for name in (*TWIN, "Geology")]
# What init says of each table that the kind does not take.
OTHER_TABLES = {
    **{
        f"real/life_{name}.csv": ("ram", "life data")
        for name in ("bearingcage", "devicea", "heatexchanger", "shockabsorber")
    },
    "real/progress_bangkok.csv": ("ram", "record of progress"),
    "faults/ring-times/data.csv": ("ram", "record of progress"),
    "faults/stroke-only-rises/data.csv": ("ram", "no failure log"),
}
ROUTES = [
    *(f"faults/{name}/geo.csv" for name in ("beyond-route", "blank-effect", "cutters-last-stop-cm", "route-equation")),
    "faults/route-sentinel/route.csv",
    "twin/R1/Geology.xlsx",
]
STUDIES = {name: (kind, None, roles) for name, (kind, roles) in CORPUS.items() if roles} | WITH_LIMITS
KEYS = {
    "real/cutter_changes.csv": {"read_at_event": "before", "new": 0},
    "real/machine_rows.csv": {"order": "ring number", "reduce": "max"},
    "faults/rows-per-ring/data.csv": {"order": "ring", "reduce": "max"},
    "real/ring_report_dungou.csv": {"order": "环片号码"},
    "real/settlement_dungou.csv": {"order": "ring"},
    "faults/excavation-as-failure/data.csv": {"failure_categories": ["Pump fault", "Other 1"]},
    "faults/face-ring-typo/log.csv": {"order": "ring"},
    "faults/init-breakage/log.csv": {"events": {"replaced": ["Verschleiß"], "broken": ["Ringbruch"]}},
    "faults/invented-calendar/data.csv": {"working": None},
    "twin/R1/Ring_report.xlsx": {"sheets": "all", "part_role": "machine", "effects": {"ground": "Ground"}},
    "faults/ring-prefix/data.csv": {"order": "Ring"},
    "faults/ring-restart/log.csv": {"equations": [[205, 0]]},
    **{
        f"twin/R1/Cutter_log_{form}.xlsx": {
            "part_role": "machine",
            "events": {"replaced": [worn], "broken": [broken]},
        }
        for form, worn, broken in (("wide", "C", "B"), ("wide_colour", "#FFFF00", "#FF8080"))
    },
    "cases/sheet-per-section/data.xlsx": {
        "sheets": "all",
        "part_role": "item",
        "origin": "first",
        "readings": ["P1 / Total", "P2 / Total"],
    },
    "sites/cutters/cutters.xlsx": {"read_at_event": "before", "origin": "K15+345.6"},
}


@cache
def draft_of(name):
    kind, limit, _ = STUDIES[name]
    return tc.draft(SHARED / name, kind, limit)


def is_right(columns, roles):
    right = dict(pair.split("=") for pair in roles.split("; "))
    return columns.keys() == right.keys() and all(columns[role] in right[role].split("|") for role in right)


def test_the_corpus_holds_every_data_file():
    folders = ("data", "cases", "sites", "real", "faults", "twin")
    files = [path for folder in folders for path in (SHARED / folder).rglob("*.*")]
    names = {path.relative_to(SHARED).as_posix() for path in files if path.suffix not in (".md", ".toml")}
    assert names == {*CORPUS, *WITH_LIMITS, *OTHER_TABLES, *ROUTES, *NEAR_COPIES}


def with_repeats_long(names):
    """A file with the roles of an earlier one, and no keys of its own, is left to the long tests."""
    seen = []
    for name in names:
        form = STUDIES[name][2], KEYS.get(name)
        yield pytest.param(name, marks=[pytest.mark.long] * (form in seen))
        seen.append(form)


@pytest.mark.parametrize("name", list(with_repeats_long(STUDIES)))
def test_a_file_is_drafted_right(name):
    drafted, roles = draft_of(name), STUDIES[name][2]
    tables = tomllib.loads(drafted.text)
    assert is_right(tables["data"]["columns"], roles), drafted.text
    assert {key: (tables["data"] | tables["model"]).get(key) for key in KEYS.get(name, {})} == KEYS.get(name, {})
    assert drafted.fault is None


def test_real_machine_rows_become_each_rings_greatest():
    expected = pd.read_csv(SHARED / "real/machine_rows.csv").groupby("ring number")["cutter torque"].max()
    assert list(draft_of("real/machine_rows.csv").study().table["cutter_torque"]) == list(expected)


def test_a_wide_ring_report_keeps_its_settlement():
    drafted = tc.draft(SHARED / "real/ring_report_dungou.csv", kind="limit-state")
    assert "地表变形" in tomllib.loads(drafted.text)["data"]["columns"].values()


@pytest.mark.parametrize("name", OTHER_TABLES)
def test_a_table_that_no_kind_takes_is_named(name):
    kind, statement = OTHER_TABLES[name]
    with pytest.raises(tc.InputError, match=statement):
        tc.draft(SHARED / name, kind)


@pytest.mark.long
def test_without_a_kind_no_file_gets_a_wrong_one():
    # The corpus has this wear of cylinder liners under gamma, as its source does. The wear model suits it too.
    kinds = {name: kind for name, (kind, _, _) in STUDIES.items()} | {"data/gamma_cylinder_liner.csv": "wear"}
    kinds["real/ring_report_dungou.csv"] = "progress"  # It times each ring. Its readings need --limit or --kind.
    shown = {}
    for name in [*kinds, *ROUTES]:
        with suppress(tc.InputError):
            shown[name] = shown_kind(SHARED / name, None)[0]
    assert shown.items() <= kinds.items()
    assert len(shown) >= 2 / 3 * len(kinds)


def test_tables_that_are_no_study_are_refused_or_doubted():
    with pytest.raises(tc.InputError, match="a reading that moves"):
        draft(SHARED / "sites/cutters/geology.csv", "wear", SHARED)
    weather = draft(SHARED / "data/effects_coating_environment.csv", "gamma", SHARED)
    assert any("does not move steadily" in guess for guess in weather.guesses)


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("cases/cumulative-times/data.csv", 0.046),
        ("cases/fleet-column/data.csv", 0.010),
        ("cases/censored-column/data.csv", 0.006),
        ("data/ram_offshore_compressor.csv", 0.052),
    ],
)
def test_the_draft_gives_the_right_rate(name, rate):
    results = draft_of(name).study().classical()["classical"]["results"]
    failures = sum(results["pareto"]["failures"].values())
    assert failures / results["operating_time"] == pytest.approx(rate, abs=0.001)


def without_headers(name, folder):
    """A copy with its columns shuffled and renamed, and each new header's old one."""
    with (SHARED / name).open() as file:
        old, *rows = csv.reader(file)
    order = random.Random(name).sample(range(len(old)), len(old))
    new = [f"q{letter}" for letter in "bcdfghjklmnpr"[: len(old)]]
    with (folder / "data.csv").open("w", newline="") as file:
        csv.writer(file).writerows([new, *([row[index] for index in order] for row in rows)])
    return folder / "data.csv", {header: old[index] for header, index in zip(new, order, strict=True)}


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [name for name, (_, roles) in CORPUS.items() if roles and name.endswith(".csv") and "raw" not in name]
)
def test_without_its_headers_no_file_is_wrong_in_silence(name, tmp_path):
    kind, roles = CORPUS[name]
    path, old = without_headers(name, tmp_path)
    drafted = draft(path, kind, tmp_path)
    columns = {role: old[header] for role, header in tomllib.loads(drafted.text)["data"]["columns"].items()}
    if kind == "limit-state":
        assert set(columns.values()) == {pair.split("=")[1] for pair in roles.split("; ")}
    else:
        assert is_right(columns, roles) or drafted.guesses or drafted.fault
