"""`init` on every data file in ../shared, against model-labelled roles."""

import csv
import random
import tomllib
from pathlib import Path

import pytest

import tunnelcast as tc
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
    "cases/sheet-per-section/data.xlsx": ("gamma", "age=Date; reading=P1 / Total|P2 / Total"),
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
KEYS = {
    "cases/sheet-per-section/data.xlsx": {"sheets": "all", "part_role": "item", "origin": "first"},
    "sites/cutters/cutters.xlsx": {"read_at_event": "before", "origin": "K15+345.6"},
}
# The roles are right, but the reader may refuse the rows: wrong years, and cells merged in an ODS sheet.


def is_right(columns, roles):
    right = dict(pair.split("=") for pair in roles.split("; "))
    return columns.keys() == right.keys() and all(columns[role] in right[role].split("|") for role in right)


def test_the_corpus_holds_every_data_file():
    files = [path for folder in ("data", "cases", "sites") for path in (SHARED / folder).rglob("*.*")]
    assert {path.relative_to(SHARED).as_posix() for path in files if path.suffix not in (".md", ".toml")} == set(CORPUS)


@pytest.mark.parametrize("name", [name for name, (_, roles) in CORPUS.items() if roles])
def test_a_file_is_drafted_right(name):
    kind, roles = CORPUS[name]
    drafted = draft(SHARED / name, kind, SHARED)
    data = tomllib.loads(drafted.text)["data"]
    assert is_right(data["columns"], roles), drafted.text
    assert KEYS.get(name, {}).items() <= data.items()
    assert drafted.fault is None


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
    study = tc.Study.from_dict(tomllib.loads(draft(SHARED / name, "ram", SHARED).text), folder=SHARED)
    results = study.classical()["classical"]["results"]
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
