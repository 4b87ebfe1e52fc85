"""No path leads out of the folder, and no upload replaces a file."""

import io

import pytest

import tunnelcast as tc
from tunnelcast.app.entry import Entry
from tunnelcast.app.folder import Folder, safe_name


@pytest.fixture
def folder(tmp_path):
    (root := tmp_path / "site").mkdir()
    (tmp_path / "private.csv").write_text("a,b\n")
    (root / "link.csv").symlink_to(tmp_path / "private.csv")
    (root / "up").symlink_to(tmp_path)
    return Folder(root.resolve())


@pytest.mark.parametrize(
    "line",
    [
        'data.file = "../private.csv"',
        'data.file = "link.csv"',
        'data.file = "L*.csv"',
        'data.file = "up/*.csv"',
        'data.file = "*/../private.csv"',
        'data.file = "up/../private.csv"',
        'data.files = { a = "../private.csv" }',
        'route.file = "{outside}"',
        'programme.file = "../private.csv"',
        'earlier.fit = "../fit.nc"',
        'studies = ["../study.toml"]',
        'studies = [{ file = "member.toml" }]',
    ],
)
def test_a_study_that_names_a_file_outside_is_refused(folder, line):
    (folder.root / "member.toml").write_text('data.file = "../private.csv"')
    (folder.root / "study.toml").write_text(line.replace("{outside}", (folder.root.parent / "private.csv").as_posix()))
    with pytest.raises(tc.InputError, match="outside the app's folder"):
        Entry(folder, "study.toml").inputs()


def test_links_that_lead_out_are_not_listed(folder):
    assert folder.files(".csv") == []


def test_an_upload_never_replaces_a_file(folder):
    names = [folder.receive("log.csv", io.BytesIO(each), folder.root).name for each in (b"1", b"2", b"1", b"2")]
    assert names == ["log.csv", "log (2).csv"] * 2
    assert (folder.root / "log.csv").read_bytes() == b"1"
    assert folder.receive("link.csv", io.BytesIO(b"3"), folder.root).name == "link (2).csv"
    with pytest.raises(tc.InputError, match="not a workbook"):
        folder.receive("study.toml", io.BytesIO(b""), folder.root)


@pytest.mark.parametrize(
    ("given", "kept"),
    [("../../a.csv", "a.csv"), ("C:\\x\\盾构.xlsx", "盾构.xlsx"), ("NUL.csv", "_NUL.csv"), ("a*:b.csv", "a__b.csv")],
)
def test_an_upload_keeps_only_a_harmless_name(given, kept):
    assert safe_name(given) == kept
