"""Whole-process fits of life data, against the plain PyMC script in ../shared/baselines."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import BASELINE, chosen, judged, print_table, process, require_baseline, tunnelcast
from validation import lives
from validation.pages import marked

SEEDS = range(1, 4)
MOST_MEGABYTES = 1000


def main(folder: Path) -> None:
    require_baseline()
    lives.plain(100_000, np.random.default_rng(0)).to_csv(large := folder / "synthetic.csv", index=False)
    files = {name: (lives.REAL / f"life_{name}.csv", 0.6) for name in lives.FILES}
    files = chosen(files | {"100,000 synthetic lives": (large, 3)})
    studies = {name: folder / f"{number}.toml" for number, name in enumerate(files)}
    for name, study in studies.items():  # These fill the caches.
        tunnelcast("init", files[name][0], "-o", study)
        tunnelcast("fit", study)
    process(BASELINE)

    baselines, costs = [], {name: [] for name in files}
    for seed in SEEDS:
        baselines.append(process(BASELINE).seconds)
        for name, study in studies.items():
            costs[name].append(tunnelcast("fit", study, "--seed", seed, "-o", study.with_suffix(f".{seed}.nc")))
    baseline = statistics.median(baselines)
    print(f"The baseline takes {baseline:.1f} s ({min(baselines):.1f} to {max(baselines):.1f}).")

    def row(name: str) -> list[object]:
        seconds, most = [cost.seconds for cost in costs[name]], files[name][1]
        middle, slowest = statistics.median(seconds), judged(max(seconds) / baseline, most, *costs[name])
        megabytes = max(cost.megabytes for cost in costs[name])
        memory = marked(f"{megabytes:.0f}", megabytes <= MOST_MEGABYTES)
        return [name, f"{middle:.1f}", f"{middle / baseline:.2f}", slowest, most, memory]

    print_table(["Record", "Seconds", "Ratio", "Slowest seed", "Target", "MB"], map(row, files), "lives")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
