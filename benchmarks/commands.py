"""The commands on the Chengdu readings, against the plain PyMC script in ../shared/baselines."""

import tempfile
from pathlib import Path

import pandas as pd

import tunnelcast as tc
from benchmarks.timing import BASELINE, interleaved, process, report, tunnelcast


def main(folder: Path) -> None:
    if not BASELINE.exists():
        raise SystemExit(f"This benchmark needs {BASELINE}.")
    empty = {"TUNNELCAST_CACHE": str(folder / "cache"), "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}"}
    study, early = tc.write_example("chengdu", folder / "all"), tc.write_example("chengdu", folder / "early")
    data, fit = study.with_name("thickness.csv"), study.with_suffix(".nc")
    pd.read_csv(data).query("distance_km < 2").to_csv(early.with_name(data.name), index=False)

    report("first fit", tunnelcast("fit", study, environment=empty), process(BASELINE, environment=empty), 1.5)
    tunnelcast("fit", early, environment=empty)
    outputs = (folder / f"{number}.nc" for number in range(99))
    costs = interleaved(
        {
            "baseline": lambda: process(BASELINE, environment=empty),
            "later fit": lambda: tunnelcast("fit", study, environment=empty),
            "update": lambda: tunnelcast(
                "update", early.with_suffix(".nc"), data, "-o", next(outputs), environment=empty
            ),
            "summary": lambda: tunnelcast("summary", fit),
            "HTML report": lambda: tunnelcast("report", fit, "-o", folder / "report.html"),
        },
        rounds=3,
    )
    for name, target in {"later fit": 0.5, "update": 0.5, "summary": 0.15, "HTML report": 0.5}.items():
        report(name, costs[name], costs["baseline"], target)
    print(f"The report has {(folder / 'report.html').stat().st_size / 1e6:.2f} MB (target 3).")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
