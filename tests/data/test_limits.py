"""Study text, the [data] keys, size limits, and arbitrary input."""

import io
import tomllib
import zipfile
from contextlib import suppress

import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.data.forms import (
    AGES,
    GAMMA,
    KINDS,
    LOG,
    MEANS,
    PLAIN,
    SUMMARY,
    UPTIMES,
    WEAR,
    delimited,
    likeliest_table,
    read,
    rows_of,
    save,
    workbook,
)
from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import validate
from tunnelcast.data.formats import workbook as workbooks
from tunnelcast.data.formats.grid import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS
from tunnelcast.data.formats.text import read_text
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.reader import read_table

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=120, suppress_health_check=list(HealthCheck)
)
ODD = ["", " ", "-", "0", "1", "-1", "1,234", "1.234", "7 mm", "km", "1e999", "45322", "01/02/2024", "yes"]
ODD += ["2024-01-31", "2024-01-31 08:00Z", "Total", "item", "age", "event", "0 km", '"', "a\nb", "²", "."]
CELLS = st.sampled_from(ODD) | st.text(st.characters(codec="utf-8"), max_size=4)
ROWS = st.lists(st.lists(CELLS, max_size=4), max_size=5)
KEYS = [{}, {"wide": True}, {"groups": "g"}, {"decimal": ","}, {"header_row": 2}, {"serial_dates": True}]
KEYS += [{"origin": "2024-01-01", "units": {"age": "days"}}, {"exclude": {"age": "0"}}]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_study_text(tmp_path, encoding):
    assert read_text(save(tmp_path, 'title = "刀盘"\r\n'.encode(encoding))) == 'title = "刀盘"\n'


def test_unreadable_study_text(tmp_path):
    for content, message in ((b"a\n\xe9", "line 2"), (b"#" * 1_000_001, "limit"), (b"PK\3\4", "not a text")):
        with pytest.raises(InputError, match=message):
            read_text(save(tmp_path, content))
    for name, message in (("", "folder"), ("dat.csv", "Did you mean"), ("a\\b.csv", "forward slashes")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


def test_keys_round_trip():
    text = 'origin = 2024-01-01\nsheet = 2024\ndelimiter = "tab"\nwhere = { a = [1, "b"], c = true }'
    spec = validate(DataSpec, tomllib.loads(text), "[data]")
    assert DataSpec.model_validate(spec.model_dump(mode="json", by_alias=True, exclude_unset=True)) == spec


@pytest.mark.parametrize(
    "keys", [{"encoding": "hex"}, {"decimal": ";"}, {"delimiter": "ab"}, {"file": "a", "files": {"b": "c"}}]
)
def test_bad_keys(keys):
    with pytest.raises(InputError):
        validate(DataSpec, keys, "[data]")


def test_size_limits(tmp_path, monkeypatch):
    far = io.BytesIO()
    with xlsxwriter.Workbook(far) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("ZZ1000000", 1)
    for content in (
        "\n" * (MAX_ROWS + 1),
        "," * (MAX_COLUMNS + 1),
        "," * 999 + "\n" * 30_000,
        far.getvalue(),
    ):
        with pytest.raises(InputError, match="over the limit"):
            read(tmp_path, content)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="100 MB"):
        read_table(DataSpec(file="big.csv", columns=PLAIN), WEAR, tmp_path)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked"):
        read(tmp_path, far.getvalue())


def test_repeated_ods_rows_count_towards_the_limit(tmp_path):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        row = '<table:table-row table:number-rows-repeated="9000000"><table:table-cell office:value="1"/>'
        archive.writestr("content.xml", row + "</table:table-row>")
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, content.getvalue())


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_truncated_workbooks(tmp_path, suffix):
    content = workbook({"a": [list(PLAIN), [1, 0, 5]]}, suffix)
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, content[: len(content) // 2])


@seeded
@given(st.binary(max_size=60), st.sampled_from([b"", b"item,age,reading\n", b"\xff\xfe", b"PK\3\4"]))
def test_any_bytes_are_read_or_refused(tmp_path, content, start):
    with suppress(InputError):
        read(tmp_path, start + content)


@seeded
@given(st.sampled_from(list(KINDS)), ROWS, st.sampled_from(",;\t"), st.sampled_from(KEYS), st.booleans())
def test_any_cells_are_read_or_refused(tmp_path, kind, rows, delimiter, keys, later):
    layout, columns, _ = KINDS[kind]
    path = save(tmp_path, delimited([columns.values(), *(row[: len(columns)] for row in rows)], delimiter))
    with suppress(InputError):
        read_table(DataSpec(file=path.name, columns=columns, **keys), layout, tmp_path, path if later else None)


@seeded
@given(ROWS, st.sampled_from([[], [WEAR], [GAMMA, SUMMARY], [LOG, UPTIMES, AGES, MEANS]]))
def test_any_draft_is_a_valid_section(tmp_path, rows, layouts):
    try:
        spec, mapping = likeliest_table(save(tmp_path, delimited(rows)), layouts)
    except InputError:
        return
    assert spec.columns == mapping


@seeded
@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5), st.sampled_from(".,"))
def test_numbers_come_back_exactly(tmp_path, numbers, mark):
    rows = [list(PLAIN), *(["a", age, number] for age, number in enumerate(numbers))]
    table = read(tmp_path, delimited(rows, ";", lambda number: repr(number).replace(".", mark)), decimal=mark)
    assert [row[2] for row in rows_of(table)] == numbers
