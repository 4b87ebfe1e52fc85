"""How reading scales with rows, against bare pandas."""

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
from tunnelcast.data.table import Layout, Role
from tunnelcast.data.tables.reader import read_table

ROLES = (Role("item", "label"), Role("age", "age", minimum=0), Role("reading", "number", check_units=True))
LAYOUT = Layout(ROLES, key=("item", "age"))
SPEC = DataSpec(file="readings.csv", columns={role.name: role.name for role in ROLES})
FORMS = {"plain": (",", "."), "decimal commas": (";", ",")}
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


if __name__ == "__main__":
    main()
