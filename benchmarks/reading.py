"""How reading scales with rows, against bare pandas."""

import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import judged, print_table, process
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ORDER, Layout, Role
from tunnelcast.data.tables.reader import read_table

ROLES = (Role("item", "label"), Role("age", "age", minimum=0), Role("reading", "number", check_units=True))
LAYOUT = Layout(ROLES, key=("item", "age"))
SPEC = DataSpec(file="readings.csv", columns={role.name: role.name for role in ROLES})
FORMS = {"Plain": (",", "."), "Semicolons and decimal commas": (";", ",")}
SIZES = (100_000, 1_000_000)
EXPORT_ROWS, DAY, CHANNELS = 5_000_000, 86_400, 6
MOST_FOR_EXPORTS = 10
READ_A_FILE = """
import sys
from benchmarks.reading import LAYOUT, SPEC, Path, read_table
read_table(SPEC, LAYOUT, Path(sys.argv[1]))
"""
EXPORTS = {
    "One file, `max`": ("all.csv", "max"),
    "One file, `median`": ("all.csv", "median"),
    "A file for each of 58 days, `max`": ("days/*.csv", "max"),
}


def readings(rows: int) -> pd.DataFrame:
    index = np.arange(rows)
    values = np.random.default_rng(0).uniform(10, 100, rows).round(4)
    return pd.DataFrame({"item": index // 100, "age": index % 100 / 4, "reading": values})


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def export(start: int, rows: int, channels: int) -> pd.DataFrame:
    """Synthetic rows by the second, 2,500 to a ring."""
    seconds, rng = np.arange(start, start + rows), np.random.default_rng(start)
    values = {f"c{n}": rng.normal(3000, 300, rows).round(2) for n in range(channels)}
    return pd.DataFrame({"time": np.datetime64("2031-03-03T00:00:00") + seconds, "ring": seconds // 2500, **values})


def exports(folder: Path) -> Iterator[list[object]]:
    """Each is read in a process of its own, so that the memory is that of reading alone."""
    folder.joinpath("days").mkdir()
    with folder.joinpath("all.csv").open("w") as whole:
        for start in range(0, EXPORT_ROWS, DAY):
            text = export(start, min(DAY, EXPORT_ROWS - start), CHANNELS).to_csv(index=False)
            folder.joinpath("days", f"{start // DAY}.csv").write_text(text)
            whole.write(text.partition("\n")[2] if start else text)
    for name, (file, how) in EXPORTS.items():
        ours, bare, megabytes = json.loads(process("-m", "benchmarks.reading", folder, file, how).printed)
        yield [name, f"{ours:.1f}", judged(ours / bare, MOST_FOR_EXPORTS), f"{megabytes:.0f}"]


def read_export(folder: str, file: str, how: str) -> None:
    names = ("c0", "c1", "c2")
    layout = Layout((Role(ORDER, "place"), *(Role(name, "number", blank="keep") for name in names)), key=(ORDER,))
    spec = DataSpec(file=file, order="ring", reduce=how, columns={name: name for name in names})
    ours = cpu_seconds(partial(read_table, spec, layout, Path(folder)))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    bare = sum(cpu_seconds(partial(pd.read_csv, path)) for path in Path(folder).glob(file))
    print(json.dumps([ours, bare, megabytes]))


def against_pandas(folder: Path, rows: int, delimiter: str, decimal: str) -> str:
    path = folder / "readings.csv"
    readings(rows).to_csv(path, index=False, sep=delimiter, decimal=decimal)
    ours = cpu_seconds(partial(read_table, SPEC, LAYOUT, folder))
    bare = cpu_seconds(partial(pd.read_csv, path, sep=delimiter, decimal=decimal))
    return f"{ours:.2f} s, {ours / bare:.0f} times"


def start_up(folder: Path) -> list[object]:
    """Whole processes, each the quickest of five."""
    readings(100).to_csv(folder / SPEC.file, index=False)
    ours, bare = (min(process("-c", code, folder).seconds for _ in range(5)) for code in (READ_A_FILE, "import pandas"))
    return ["Import the reader, and read 100 rows", f"{ours:.2f}", f"{ours / bare:.2f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = ([form, *(against_pandas(folder, rows, *marks) for rows in SIZES)] for form, marks in FORMS.items())
        print_table(["File", *(f"{rows:,} rows" for rows in SIZES)], files, "reading")
        print_table(["Work", "Seconds", "Over `import pandas`"], [start_up(folder)], "start-up")
        print_table(["Export", "Seconds", "Ratio", "MB"], exports(folder), "exports")


if __name__ == "__main__":
    if sys.argv[1:]:
        read_export(*sys.argv[1:])
    else:
        main()
