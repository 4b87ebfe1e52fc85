"""The real curves in ../shared, each cut into the readings that are known and those that are held out."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

SHARED = Path(__file__).parents[2] / "shared"
ROLES = ["component", "item", "age", "reading"]
CROWN, CROWN_DAYS_KNOWN = "crown", 7


@dataclass(frozen=True)
class RealData:
    """The file, its columns for the item, the age and the reading, and all that a study of it says.

    Each `condition` of a test is a study of its own. `start` is the reading when new, where none was read and that is
    not 0. A set that was `unseen` played no part in choosing the stages, the items' trends or their priors.
    """

    file: str
    columns: tuple[str, str, str]
    limit: float
    condition: str | None = None
    start: float | None = None
    unseen: bool = False


PLAIN = ("item", "age", "reading")
REAL = {
    "laser": RealData("data/gamma_gaas_laser.csv", ("unit", "hours", "current_increase_pct"), 10),
    "Virkler": RealData("data/gamma_virkler_crack.csv", ("specimen", "kilocycles", "crack_mm"), 49.8, start=9.0),
    "resistors": RealData("data/effects_resistor.csv", ("resistor", "hours", "percent"), 12, "celsius"),
    "Chengdu": RealData("data/chengdu_thickness.csv", ("zone", "distance_km", "thickness_mm"), 1),
    "metal sliding": RealData("data/wear_metal_sliding.csv", ("unit", "cycles", "wear_um"), 50, "load_g"),
    "coating": RealData("data/effects_coating_damage.csv", ("SPEC_NUM", "TIME", "DAMAGE_Y"), -0.5, "GROUP"),
    "PHM cutters": RealData("real/curves_phm2010.csv", PLAIN, 165),
    "device B": RealData("real/curves_deviceb.csv", PLAIN, -1.5, "condition"),
    CROWN: RealData("real/crown_daxiagu.csv", ("section", "day", "mm"), -30),
    "liner": RealData("data/gamma_cylinder_liner.csv", ("liner", "years", "wear_mm"), 5, unseen=True),
    "milling": RealData("data/wear_nasa_mill_flank.csv", ("case", "time_min", "flank_wear_mm"), 2, unseen=True),
    "belt": RealData("real/belt_wear.csv", ("measurement_pos", "operation_time", "wear"), 25, unseen=True),
    "luminosity": RealData("real/curves_luminosity.csv", PLAIN, 0.2, "condition", unseen=True),
    "roads": RealData("real/curves_ltpp_rigid.csv", PLAIN, 3, unseen=True),
}


@dataclass(frozen=True, eq=False)
class Cut:
    """One study's readings, with the ROLES for columns, in order of item and age."""

    data: str
    condition: str
    known: pd.DataFrame
    held: pd.DataFrame

    @classmethod
    def in_thirds(cls, data: str, condition: str, frame: pd.DataFrame) -> "Cut":
        """The last third of each item's readings is held out."""
        paths = frame.groupby(["component", "item"])
        is_known = paths.cumcount() < (2 / 3 * paths["age"].transform("size")).round()
        return cls(data, condition, frame[is_known], frame[~is_known])

    def model(self, kind: str) -> dict[str, Any]:
        real = REAL[self.data]
        return {"kind": kind, "limit": real.limit} | ({"start": real.start} if real.start and kind == "gamma" else {})


def cuts() -> list[Cut]:
    made = []
    for name, real in REAL.items():
        if not (SHARED / real.file).exists():
            print(f"{name} is skipped: ../shared/{real.file} is not there")
            continue
        frame = pd.read_csv(SHARED / real.file).rename(columns=dict(zip(real.columns, PLAIN, strict=True)))
        frame = frame[frame["point"] == "G2"] if name == CROWN else frame
        frame = frame.assign(component=frame.get("component", "only"), item=frame["item"].astype(str))
        frame = frame.dropna(subset="reading").drop_duplicates(ROLES[:3]).sort_values(ROLES[:3], ignore_index=True)
        if name == CROWN:
            made.append(_later_sections(frame))
            continue
        studies = frame.groupby(real.condition) if real.condition else [("all", frame)]
        made += [Cut.in_thirds(name, str(condition), rows[ROLES]) for condition, rows in studies]
    return made


def _later_sections(frame: pd.DataFrame) -> Cut:
    """As on site: the earlier two thirds of the sections are known whole, and the others for their first week."""
    in_order = frame.groupby("item")["date"].min().sort_values(kind="stable").index
    is_held = frame["item"].isin(in_order[round(2 / 3 * len(in_order)) :]) & (frame["age"] > CROWN_DAYS_KNOWN)
    return Cut(CROWN, "G2", frame.loc[~is_held, ROLES], frame.loc[is_held, ROLES])
