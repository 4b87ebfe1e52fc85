"""The models' layouts, a clean table for each, and ways to save one."""

import csv
import io
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import BOOKKEEPING
from tunnelcast.data.tables.reader import read_table
from tunnelcast.models.blueprint import blueprint_of
from tunnelcast.studies.drafting.data_table import data_lines, mapping
from tunnelcast.studies.drafting.drafters import FAILURES, READINGS, VARIABLES

(WEAR,) = blueprint_of("wear").layouts
GAMMA, SUMMARY = blueprint_of("gamma").layouts
LOG, UPTIMES, AGES, MEANS = blueprint_of("ram").layouts


def variables(*names):
    return blueprint_of("limit-state").layout(names)


PART = "Écran"
KINDS = {
    "wear": (
        WEAR,
        {"component": "part", "item": "zone", "age": "distance_km", "reading": "thickness_mm"},
        [[PART, "007", 0.0, 1207.62], [PART, "007", 0.614, 1106.5], [PART, "K82+929", 1.546, 905.25]],
    ),
    "gamma": (
        GAMMA,
        {"item": "ring", "age": "days", "reading": "convergence"},
        [[PART, 30.0, 1.5], [PART, 1200.5, 2.25], ["R2", 30.0, 1.75]],
    ),
    "summary": (
        SUMMARY,
        {"age": "years", "count": "n", "mean": "average", "sd": "std"},
        [[1.0, 1200.0, 10.5, 2.5], [2.5, 1100.0, 14.25, 3.5]],
    ),
    "limit-state": (
        variables("cohesion", "friction"),
        {"cohesion": "cohesion_kpa", "friction": "friction_deg"},
        [[1004.5, 56.49], [92.0, 57.17], [92.0, 57.17]],
    ),
    "log": (
        LOG,
        {"subsystem": "system", "start": "time_on", "end": "time_off"},
        [[PART, "2024-03-14 08:00:00", "2024-03-14 09:30:00"], ["Belt", "2024-03-02 13:15:00", "2024-03-03"]],
    ),
    "uptimes": (
        UPTIMES,
        {"subsystem": "system", "uptime": "tbf", "repair_time": "ttr"},
        [[PART, 1200.5, 1.25], ["Belt", 8.0, 0.5]],
    ),
    "ages": (
        AGES,
        {"machine": "tbm", "age": "hours", "failed": "status"},
        [[PART, 1200.5, "yes"], ["B", 80.0, "no"]],
    ),
    "means": (
        MEANS,
        {"subsystem": "system", "failures": "number", "mtbf": "mtbf_h", "mttr": "mttr_h"},
        [["Belt", 12.0, 1200.5, 1.5], [PART, 3.0, 40.25, 2.5]],
    ),
}
PLAIN = {role: role for role in ("item", "age", "reading")}


def delimited(rows, delimiter=",", number=str, end="\n", **options):
    text = io.StringIO()
    spelt = ([number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows)
    csv.writer(text, delimiter=delimiter, lineterminator=end, **options).writerows(spelt)
    return text.getvalue()


def workbook(sheets, suffix="xlsx"):
    content = io.BytesIO()
    if suffix == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for top, row in enumerate(rows):
                for left, cell in enumerate(row):
                    sheet.write(top, left, cell)
        book.save(content)
    else:
        with pd.ExcelWriter(content, engine={"xlsx": "xlsxwriter", "ods": "odf"}[suffix]) as writer:
            for name, rows in sheets.items():
                padded = [[*row, *[None] * (max(map(len, rows)) - len(row))] for row in rows]
                pd.DataFrame(padded).to_excel(writer, sheet_name=name, header=False, index=False)
    return content.getvalue()


def save(folder, content, name="data.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(folder, content, layout=WEAR, columns=PLAIN, **keys):
    return read_table(DataSpec(file=save(folder, content).name, columns=columns, **keys), layout, folder)


def rows_of(table):
    return table.frame.drop(columns=BOOKKEEPING, errors="ignore").to_numpy().tolist()


def shared(name):
    path = Path(__file__).parents[3] / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is outside the project, in ../shared/data")
    return path


def likeliest_table(path, layouts):
    """The [data] table that init would try first, and the header that it gives each role."""
    drafter = READINGS if WEAR in layouts or GAMMA in layouts else FAILURES if LOG in layouts else VARIABLES
    best = drafter.read(path, layouts, "")[0]
    return DataSpec.model_validate(tomllib.loads("\n".join(data_lines(best, path, path.parent)))), mapping(best)


def warnings_of(table):
    return tuple(map(str, table.findings))
