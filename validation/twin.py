"""The three monthly reviews of the synthetic twin-bore project in ../shared/twin, against its stated truth."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import tunnelcast as tc

TWIN = Path(__file__).parents[2] / "shared" / "twin"
# From its README: the median date in 2027, the chance of being on time, the cutters, and the cost.
TRUTH = {
    "R1": {"TBM1": ("04-05", 0.04, 175, 9.9e6), "TBM2": ("05-27", 0.66, 219, 11.8e6)},
    "R2": {"TBM1": ("04-05", 0.02, 158, 8.5e6), "TBM2": ("05-31", 0.33, 213, 10.9e6)},
    "R3": {"TBM1": ("04-02", 0.05, 138, 6.9e6), "TBM2": ("06-01", 0.29, 184, 9.6e6)},
}
MOST_DAYS, MOST_ON_TIME = 7, 0.4


def twin_in(folder: Path, month: str) -> Path:
    """The twin's project, with that month's workbooks."""
    folder.mkdir(exist_ok=True)
    for file in (*TWIN.glob("*.toml"), *(TWIN / month).iterdir()):
        shutil.copyfile(file, folder / file.name)
    return folder / "project.toml"


def reviewed(_: object) -> list[dict[str, Any]]:
    """Each month's workbooks take the place of the last's, and nothing is edited."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for month in TRUTH:
            project = tc.Project.load(twin_in(Path(folder), month))
            rows += scored(month, project.review([], progress=False).summary())
    return rows


def scored(month: str, review: dict[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for name, (day, on_time, cutters, cost) in TRUTH[month].items():
        found, day = review["machines"][name], f"2027-{day}"
        bands = {"breakthrough": day, "cutters": cutters, "cost": cost}
        row = {f"{key} {end}": found[key][end] for key in bands for end in ("lower", "median", "upper")}
        row |= {f"{key} true": truth for key, truth in bands.items()}
        row["inside"] = all(found[key]["lower"] <= truth <= found[key]["upper"] for key, truth in bands.items())
        row["error"] = (pd.Timestamp(found["breakthrough"]["median"]) - pd.Timestamp(day)).days
        chances = {"on time": found["breakthrough"]["probability"], "on time true": on_time}
        rows.append({"review": f"{month}, {name}", **row, **chances, "worst": review["register"][0]["id"]})
    return rows


def printed(scores: pd.DataFrame) -> pd.DataFrame:
    def beside(key: str, shown: Any) -> pd.Series:
        lower, median, upper, true = (scores[f"{key} {end}"].map(shown) for end in ("lower", "median", "upper", "true"))
        return median + " (" + lower + " to " + upper + "); " + true

    return pd.DataFrame(
        {
            "Review": scores["review"],
            "Breakthrough in 2027; truth": beside("breakthrough", lambda day: day[5:]),
            "On time; truth": scores["on time"].map("{:.0%}; ".format) + scores["on time true"].map("{:.0%}".format),
            "Cutters; truth": beside("cutters", "{:.0f}".format),
            "Cost in millions; truth": beside("cost", lambda cost: f"{cost / 1e6:.1f}"),
        }
    )


def misses(scores: pd.DataFrame) -> list[str]:
    found = [f"{name}: a band misses the truth." for name in scores["review"][~scores["inside"]]]
    if (error := scores["error"].abs().mean()) > MOST_DAYS:
        found.append(f"The median dates are {error:.1f} days off.")
    if (chance := scores.set_index("review").loc["R3, TBM1", "on time"]) >= MOST_ON_TIME:
        found.append(f"At R3, TBM1 is on time with a chance of {chance:.0%}.")
    return found + ["The river is not the worst risk."] * bool((scores["worst"] != "no_stop.river").any())
