"""Runs the validation, writes its tables into the docs, and exits with 1 if a figure misses its target."""

import argparse
import sys
from pathlib import Path

from validation import calibration
from validation.parts import PARTS, calibrate
from validation.run import REPLICATIONS, Run


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("--only", choices=list(PARTS), action="append")
    parser.add_argument("--cases", choices=list(calibration.CASES), nargs="+", help="only these calibrations")
    parser.add_argument("--rows", nargs="+", default=[], metavar="WORDS", help="only the rows with these words")
    parser.add_argument("--replications", type=int, default=REPLICATIONS, help="fits a case or row")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster whose workers have tunnelcast")
    parser.add_argument("--output", type=Path, default=Path("build/validation"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    if options.scheduler:
        import cloudpickle

        cloudpickle.register_pickle_by_value(sys.modules["validation"])
    run = Run(options.output, options.rows, options.replications, options.workers, options.scheduler)
    misses = []
    for name in options.only or PARTS:
        misses += calibrate(run, options.cases) if name == "calibration" else PARTS[name](run)
    print(*misses, sep="\n")
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
