"""How often a surge is more likely than not on a synthetic line of 200 rings and 8 surveys, with one and without."""

import numpy as np
import pandas as pd

from tunnelcast.models.lining.stretches import LIKELY
from tunnelcast.models.lining.surges import SurgePosterior
from validation.lines import LINE, Works, line
from validation.pages import marked

AGES = np.arange(2.0, 10)
MOST_FALSE = 0.05
LINES: dict[str, tuple[dict[str, float], Works]] = {
    "uniform": ({}, Works()),
    "uniform, with paces that differ by 60%": ({"item_cv": 0.6}, Works()),
    "uniform, with exact and very skewed increments": ({"shape": 0.6, "rate": 0.3, "noise": 0.01}, Works()),
    "uniform, with the last survey two years' change too high": ({}, Works(offsets={9: 3})),
    "uniform, with paces that drift by 50%": ({"local_drift_sd": 0.5}, Works()),
    "20 rings treble their pace, three surveys ago": ({}, Works((50, 69, 6, 3))),
    "20 rings double it": ({}, Works((50, 69, 6, 2))),
    "20 rings treble it, one survey ago": ({}, Works((50, 69, 8, 3))),
    "80 rings treble it": ({}, Works((50, 129, 6, 3))),
    "one ring runs five times as fast": ({}, Works((50, 50, 5, 5))),
}


def replicate(job: tuple[str, int]) -> dict[str, object]:
    changes, works = LINES[job[0]]
    frame, _ = line(LINE | changes, np.random.default_rng([16, job[1]]), AGES, 200, 12, works)
    levels = frame.pivot(index="age", columns="position", values="reading").reindex(np.r_[0, AGES], fill_value=0.0)
    chances = 1 - SurgePosterior.of(levels).chances[:, 0]
    first, last = works.surge[:2] if works.surge else (1, len(chances))
    return {"line": job[0], "found": chances[first - 1 : last].max() >= LIKELY}


def _is_met(name: str, found: pd.Series) -> bool:
    return LINES[name][1].surge is not None or found.mean() <= MOST_FALSE


def printed(lines: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (name.capitalize(), len(found), marked(f"{found.mean():.0%}", _is_met(name, found)))
        for name, found in lines.groupby("line", sort=False)["found"]
    ]
    return pd.DataFrame(rows, columns=["The line", "Lines", "Surge found"])


def misses(lines: pd.DataFrame) -> list[str]:
    false = {name: found.mean() for name, found in lines.groupby("line")["found"] if not _is_met(name, found)}
    return [f"{name}: a false surge {share:.1%} of the time." for name, share in false.items()]
