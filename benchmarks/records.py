"""Every real file in ../shared/real, and every input in ../shared/faults, fitted as a new user would fit it."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.timing import (
    BAD_INPUT,
    BASELINE,
    KILLED,
    SHARED,
    TUNNELCAST,
    Cost,
    attempt,
    chosen,
    judged,
    own_caches,
    print_table,
    process,
    require_baseline,
)

MOST = 4
LONGEST = 300  # seconds, after which a fit is given up
# The kind and the limit that `init` is told, where a file does not show them. The faults' are from their README.
TOLD = {
    "belt_wear": ("wear", 25),
    "crown_daxiagu": ("gamma", -30),
    "curves_deviceb": ("gamma", -1.5),
    "curves_ltpp_rigid": ("gamma", 3),
    "curves_luminosity": ("gamma", 0.2),
    "curves_phm2010": ("gamma", 165),
    "cutter_changes": ("wear", 15),
    "machine_rows": ("limit-state", "cutter torque > 6000"),
    "settlement_dungou": ("limit-state", "settlement_mm > 30"),
    "changes-only": ("wear", 15),
    "error-text": ("limit-state", "settlement > 30"),
    "excavation-as-failure": ("ram",),
    "invented-calendar": ("ram",),
    "limit-by-header": ("limit-state", "沉降 < -30"),
    "profile-swapped": ("wear", 25),
    "stroke-only-rises": ("ram",),
    "two-date-columns": ("gamma", 30),
    "units-row-as-header": ("limit-state", "沉降 > 30"),
}
REFUSED = {
    "escaped-quotes": "it is no study",
    "stroke-only-rises": "it is no failure log",
    "finish-huge": "beyond a limit",
    "many-categories": "beyond a limit",
    "ring-times": "it needs another `kind`",
    "route-equation": "it needs `equations`",
    "rows-per-ring": "it needs `reduce`",
}


def first_fit(folder: Path, source: Path) -> Cost:
    """Of a fault's own study, or else of the draft of its data; or the cost of `init`, if that refuses them."""
    study = source / "study.toml"
    if not study.exists():
        data = next(source.glob("data.*")) if source.is_dir() else source
        study = folder / "study.toml"
        told = [f"--{flag}={value}" for flag, value in zip(("kind", "limit"), TOLD.get(source.stem, ()), strict=False)]
        drafting = attempt(*TUNNELCAST, "init", data, *told, "-o", study)
        if drafting.status == BAD_INPUT:
            return drafting
    return attempt(*TUNNELCAST, "fit", study, "-o", folder / "fit.nc", environment=own_caches(folder), limit=LONGEST)


def row(folder: Path, source: Path, baseline: float) -> list[object]:
    folder.mkdir()
    cost = first_fit(folder, source)
    if (cost.status == BAD_INPUT) != (source.name in REFUSED):
        raise SystemExit(f"{source.name} unexpectedly exited with {cost.status}:\n{cost.complaints}")
    outcome = f"refused: {REFUSED[source.name]}" if source.name in REFUSED else "fitted"
    ratio = judged(cost.seconds / baseline, MOST, cost)
    if cost.status == KILLED:
        outcome, ratio = "given up", f"over {ratio}"
    return [f"`{source.name}`", outcome, f"{cost.seconds:.1f}", ratio, f"{cost.megabytes:.0f}"]


def main(folder: Path) -> None:
    require_baseline()
    process(BASELINE)  # This fills its cache.
    baseline = statistics.median(process(BASELINE).seconds for _ in range(3))
    print(f"The baseline takes {baseline:.1f} s.")
    tables = {"real files": SHARED.glob("real/*.csv"), "faults": SHARED.glob("faults/*/")}
    for table, paths in tables.items():
        sources = chosen({f"{table}, {path.name}": path for path in sorted(paths)})
        rows = (row(folder / source.stem, source, baseline) for source in sources.values())
        print_table(["Input", "It is", "Seconds", "Ratio", "MB"], rows, table)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
