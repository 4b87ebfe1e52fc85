"""Whole-process fits as the data grow tenfold, and of a network of 40 sections."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Cost, report, tunnelcast
from scripts.make_examples import face, shanghai
from validation import deterioration, families, lines, simulators

WEAR = 'kind = "wear"\nlimit = 1'
GAMMA = 'kind = "gamma"\nlimit = 160\nnoise = {}'
FACE = 'kind = "limit-state"\nmarginals = "normal"\ncopula = "frank"\nfails_when = "p < 70"'
ORDERED = 'kind = "limit-state"\nfails_when = "settlement_mm > 30"\n[results]\nnext = 100'
RAM = 'kind = "ram"\nfailures = "weibull"\nrepairs = "lognormal"'
MACHINE = families.MACHINE | {"a.failure_shape": 1.3}


def rings(count: int, noise: float = 0.0) -> pd.DataFrame:
    frame = shanghai(count).set_axis(["item", "age", "reading"], axis=1).query("age > 0")
    return frame.assign(
        reading=frame["reading"] + np.random.default_rng(0).normal(0, noise, len(frame)) + 0.01 * frame["age"]
    )


def rng() -> np.random.Generator:
    return np.random.default_rng(0)


CASES: dict[str, tuple[str, Callable[[int], pd.DataFrame], float]] = {
    "wear, 30 zones": (
        WEAR,
        lambda times: simulators.drive(deterioration.DRIVE, rng(), deterioration.AGES[:4], 15 * times)[0],
        10,
    ),
    "gamma, 823 rings": (GAMMA.format("false"), lambda times: rings(823 * times), 2),
    "gamma with noise, 823 rings": (GAMMA.format("true"), lambda times: rings(823 * times, 5.0), 10),
    "limit state, 61 pairs": (FACE, lambda times: simulators.face(families.PRESSURE, rng(), 61 * times)[0], 10),
    "a line of 100 rings": (
        GAMMA.format("true"),
        lambda times: lines.line(lines.LINE, rng(), np.arange(2.0, 8), 100 * times, 10)[0],
        12,
    ),
    "400 rows in order": (ORDERED, lambda times: face(400 * times), 12),
    "RAM, 450 stoppages": (RAM, lambda times: simulators.log(MACHINE, rng(), 6700 * times)[0], 10),
}


def fit(folder: Path, model: str, frame: pd.DataFrame, *options: object) -> Cost:
    frame.to_csv(folder / "data.csv", index=False)
    columns = ", ".join(f'{name} = "{name}"' for name in frame if name not in ("section", "ring"))
    order = 'order = "ring"\n' * ("ring" in frame)
    (folder / "study.toml").write_text(
        f'[data]\nfile = "data.csv"\ncolumns = {{ {columns} }}\n{order}[model]\n{model}\n'
    )
    return tunnelcast("fit", folder / "study.toml", *options)


def main(folder: Path) -> None:
    """Words on the command line pick the cases."""
    chosen = [name for name in CASES if any(words in name for words in sys.argv[1:] or [""])]
    for name, (model, data, target) in ((name, CASES[name]) for name in chosen):
        fit(folder, model, data(1).head(40))  # compiles
        usual = fit(folder, model, data(1))
        report(f"{name} × 10", fit(folder, model, data(10)), usual, target)
    if sys.argv[1:]:
        return
    line, model = rings(40 * 200), GAMMA.format("false")
    line = line.assign(section=(line["item"] - 1) // 200)
    one = fit(folder, model, line.query("section == 1"))
    report("40 sections of 200 rings", fit(folder, model, line, "--split", "section", "-o", folder / "fits"), one, 10)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
