"""The commands on the Chengdu readings, against the plain PyMC script in ../shared/baselines."""

import tempfile
from pathlib import Path

import pandas as pd

import tunnelcast as tc
from benchmarks.timing import BASELINE, interleaved, process, report, tunnelcast, typical

SEEDS = range(1, 8)  # A seed that meets a divergence samples a second time.


def main(folder: Path) -> None:
    if not BASELINE.exists():
        raise SystemExit(f"This benchmark needs {BASELINE}.")
    empty = {"TUNNELCAST_CACHE": str(folder / "cache"), "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}"}
    study, early = tc.write_example("chengdu", folder / "all"), tc.write_example("chengdu", folder / "early")
    data, fit = study.with_name("thickness.csv"), study.with_suffix(".nc")
    pd.read_csv(data).query("distance_km < 2").to_csv(early.with_name(data.name), index=False)

    report("first fit", tunnelcast("fit", study, environment=empty), process(BASELINE, environment=empty), 1.5)
    for seed in SEEDS:
        tunnelcast("fit", early, "--seed", seed, "-o", folder / f"{seed}.nc", environment=empty)
    costs = interleaved(
        {
            "baseline": lambda _: process(BASELINE, environment=empty),
            "later fit": lambda seed: tunnelcast("fit", study, "--seed", seed, environment=empty),
            "update": lambda seed: tunnelcast("update", folder / f"{seed}.nc", data, environment=empty),
            "summary": lambda _: tunnelcast("summary", fit),
            "HTML report": lambda _: tunnelcast("report", fit, "-o", folder / "report.html"),
        },
        SEEDS,
    )
    baseline = typical(costs["baseline"])
    for name, target in {"later fit": 0.5, "update": 0.5, "summary": 0.15, "HTML report": 0.5}.items():
        report(name, typical(costs[name]), baseline, target)
        print("  by seed:", *(f"{cost.seconds / baseline.seconds:.2f}" for cost in costs[name]))
    print(f"The report has {(folder / 'report.html').stat().st_size / 1e6:.2f} MB (target 3).")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
