"""How reading scales with rows, against bare pandas."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ORDER, Layout, Role
from tunnelcast.data.tables.reader import read_table

ROLES = (Role("item", "label"), Role("age", "age", minimum=0), Role("reading", "number", check_units=True))
LAYOUT = Layout(ROLES, key=("item", "age"))
SPEC = DataSpec(file="readings.csv", columns={role.name: role.name for role in ROLES})
FORMS = {"plain": (",", "."), "decimal commas": (";", ",")}
EXPORT_ROWS, DAY, CHANNELS = 5_000_000, 86_400, 6
START_UP = """
import sys, time
from pathlib import Path
start = time.process_time()
import pandas
middle = time.process_time()
from reading import LAYOUT, SPEC, read_table
read_table(SPEC, LAYOUT, Path(sys.argv[1]))
print(f"import and read 100 rows: {(time.process_time() - start) / (middle - start):.2f} x import pandas")
"""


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


def exports(folder: Path) -> None:
    """Each is read in a process of its own, so that the memory is that of reading alone."""
    folder.joinpath("days").mkdir()
    with folder.joinpath("all.csv").open("w") as whole:
        for start in range(0, EXPORT_ROWS, DAY):
            text = export(start, min(DAY, EXPORT_ROWS - start), CHANNELS).to_csv(index=False)
            folder.joinpath("days", f"{start // DAY}.csv").write_text(text)
            whole.write(text.partition("\n")[2] if start else text)
    for file, how in (("all.csv", "max"), ("all.csv", "median"), ("days/*.csv", "max")):
        subprocess.run([sys.executable, __file__, str(folder), file, how], check=True)


def read_export(folder: str, file: str, how: str) -> None:
    names = ("c0", "c1", "c2")
    layout = Layout((Role(ORDER, "place"), *(Role(name, "number", blank="keep") for name in names)), key=(ORDER,))
    spec = DataSpec(file=file, order="ring", reduce=how, columns={name: name for name in names})
    ours = cpu_seconds(partial(read_table, spec, layout, Path(folder)))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    bare = sum(cpu_seconds(partial(pd.read_csv, path)) for path in Path(folder).glob(file))
    print(
        f"{file}, {how} of {EXPORT_ROWS:,} rows: {ours:.1f} s, {ours / bare:.1f} x pandas.read_csv, {megabytes:.0f} MB"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readings.csv"
        for form, (delimiter, decimal) in FORMS.items():
            times = []
            for rows in (100_000, 1_000_000):
                readings(rows).to_csv(path, index=False, sep=delimiter, decimal=decimal)
                ours = cpu_seconds(partial(read_table, SPEC, LAYOUT, path.parent))
                bare = cpu_seconds(partial(pd.read_csv, path, sep=delimiter, decimal=decimal))
                print(f"{form}, {rows:,} rows: {ours:.2f} s, {ours / bare:.0f} x pandas.read_csv")
                times.append(ours)
            print(f"{form}: ten times the rows take {times[1] / times[0]:.1f} x as long")
        readings(100).to_csv(path, index=False)
        subprocess.run([sys.executable, "-c", START_UP, folder], cwd=Path(__file__).parent, check=True)
        exports(Path(folder))


if __name__ == "__main__":
    if sys.argv[1:]:
        read_export(*sys.argv[1:])
    else:
        main()
