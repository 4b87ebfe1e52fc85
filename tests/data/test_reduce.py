"""Synthetic machine exports, against a plain pandas groupby; and the folded path against the ordinary one."""

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tunnelcast.core.findings import Code
from tunnelcast.data.formats import lines
from tunnelcast.data.spec import REDUCTIONS, DataSpec
from tunnelcast.data.table import ORDER, ROW, SOURCE, Layout, Role
from tunnelcast.data.tables import folding, patterns, sources
from tunnelcast.data.tables.edges import with_edges_settled
from tunnelcast.data.tables.merge import merge
from tunnelcast.data.tables.reader import read_table
from tunnelcast.network import _sections
from tunnelcast.studies.studyfile import problem_of

LAYOUT = Layout(
    (
        Role("machine", "label", required=False),
        Role(ORDER, "place"),
        *(Role(name, "number", blank="keep", check_units=True) for name in ("torque", "thrust")),
        *(Role(f"effect.{name}", "trait", required=False, blank="keep") for name in ("ground", "cover")),
    ),
    key=("machine", ORDER),
)
COLUMNS = {"torque": "torque", "thrust": "thrust"}


@pytest.fixture
def rows():
    rng, count = np.random.default_rng(1), 3000
    return pd.DataFrame(
        {
            "time": pd.date_range("2031-03-03", periods=count, freq="s"),
            "ring": 1 + np.arange(count) // 130,
            "TBM": rng.choice(["East", "West"], count),
            "ground": rng.choice(["clay", "sandy gravel, wet"], count),
            "speed": rng.choice([0, 0, 12.5, 20.25, 31], count),
            "cover": rng.uniform(10, 20, count).round(1),
            "thrust": rng.normal(20_000, 900, count).round().astype(int),
            "torque": rng.normal(3000, 300, count).round(2),
        }
    )


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(lines, "CHUNK", 50_000)


def spec_of(**keys):
    return DataSpec(**{"file": "plc.csv", "order": "ring", "reduce": "max", "columns": COLUMNS} | keys)


def read(folder, source=None, **keys):
    return read_table(spec_of(**keys), LAYOUT, folder, source)


def both_ways(folder, monkeypatch, folds=True, **keys):
    """The table or the error, which must be the same with folding as without."""
    outcomes, grids = [], []

    def spy(*given):
        grids.append(folding.folded_grid(*given))
        return grids[-1]

    for way in (spy, lambda *given: None):
        monkeypatch.setattr(sources, "folded_grid", way)
        try:
            outcomes.append(read(folder, **keys))
        except tc.InputError as error:
            outcomes.append(str(error))
    fast, ordinary = outcomes
    assert all(grid is not None and len(grid.cells) < 0.7 * grid.rows[-1] for grid in grids) == folds
    if isinstance(ordinary, str):
        assert fast == ordinary
    else:
        pd.testing.assert_frame_equal(fast.frame, ordinary.frame, rtol=1e-12)
        assert (fast.findings, fast.columns, fast.sources) == (ordinary.findings, ordinary.columns, ordinary.sources)
    return fast


def agrees(table, expected):
    np.testing.assert_allclose(table.frame[[ORDER, *COLUMNS]], expected.reset_index()[["ring", *COLUMNS]], rtol=1e-12)


@pytest.mark.parametrize("how", REDUCTIONS)
def test_rings_are_those_of_a_groupby(tmp_path, monkeypatch, rows, how):
    rows.loc[::7, "torque"] = rows.loc[rows["ring"] == 9, "torque"] = np.nan
    written = rows.astype({"torque": object, "thrust": object})
    written.loc[3::11, "thrust"], written.loc[::14, "torque"], written.loc[500:520:7, "torque"] = -999, "n.m.", "#N/A"
    written.loc[900:960, "torque"] = "3100.5 kNm"
    rows.loc[900:960, "torque"], rows.loc[500:520:7, "torque"] = 3100.5, np.nan
    rows["thrust"] = rows["thrust"].mask(written["thrust"] == -999)
    written.to_csv(tmp_path / "plc.csv", index=False)
    keys = {"missing": [-999, "n.m."], "exclude": {"speed": 0}, "units": {"torque": "kNm"}}
    table, kept = both_ways(tmp_path, monkeypatch, reduce=how, **keys), rows[rows["speed"] > 0]
    agrees(table, kept.groupby("ring")[[*COLUMNS]].agg(how))
    assert f"{len(kept):,} rows became 24 rings" in dict(table.columns)["ring"]
    assert f"{kept['torque'].isna().sum()} missing in 'torque'" in str(table.findings)
    assert list(table.frame[ROW]) == list(kept.drop_duplicates("ring").index + 2)


FORMS = {
    "decimal commas": ({"sep": ";", "decimal": ","}, "utf-8"),
    "quoted decimal commas": ({"decimal": ",", "quoting": 1}, "utf-8-sig"),
    "UTF-16": ({"sep": "\t", "lineterminator": "\r\n"}, "utf-16"),
    "a code page": ({"lineterminator": "\r"}, "gb18030"),
    "doubled line ends": ({"lineterminator": "\r\r\n"}, "utf-8"),
    "a last delimiter": ({"lineterminator": ",\n"}, "utf-8"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(tmp_path, monkeypatch, rows, form):
    options, encoding = FORMS[form]
    rows = rows.assign(ground="粉质黏土")
    top, end = rows[:1500].to_csv(index=False, **options), rows[1500:].to_csv(index=False, **options)
    (tmp_path / "plc.csv").write_bytes(f"盾构机数据\n\n{top}{end}\nExported by the logger".encode(encoding))
    table = both_ways(tmp_path, monkeypatch, reduce={"torque": "mean", "thrust": "min"})
    agrees(table, rows.groupby("ring").agg({"torque": "mean", "thrust": "min"}))


@pytest.mark.parametrize("cell", ["oops", "inf", "1,5", "True", "12 bar"])
def test_bad_cells_are_named_by_file_and_row(tmp_path, monkeypatch, rows, cell):
    rows = rows.astype({"torque": str})
    rows.loc[[1700, 1701, 2400], "torque"] = cell
    (tmp_path / "plc.csv").write_text(rows.to_csv(index=False).replace('"1,5"', "1,5"))
    assert both_ways(tmp_path, monkeypatch).startswith("plc.csv, rows 1702, 1703, 2402")


@pytest.mark.parametrize("slipped", [slice(1700, 1701), slice(1000, 1600)])
def test_a_row_that_slips_into_an_empty_last_column_is_refused(tmp_path, monkeypatch, rows, slipped):
    rows = rows.astype({"torque": str}).assign(remarks="")
    rows.loc[slipped, "torque"] = "3000,5"
    (tmp_path / "plc.csv").write_text(rows.to_csv(index=False).replace('"3000,5"', "3000,5"))
    assert "more cells than the header" in both_ways(tmp_path, monkeypatch)


def test_a_line_break_in_a_cell_is_read_whole_or_refused_by_row(tmp_path, monkeypatch, rows):
    rows.loc[2000, "ground"] = "clay\nand silt"
    rows.to_csv(tmp_path / "plc.csv", index=False)
    with monkeypatch.context() as patch:
        agrees(both_ways(tmp_path, patch, folds=False), rows.groupby("ring").max())
    monkeypatch.setattr(folding, "MAX_ROWS", 1000)
    with pytest.raises(tc.InputError, match=r"plc.csv, row 2002: a quotation mark"):
        read(tmp_path)


def test_machines_are_kept_apart_and_effects_take_their_mean_or_last(tmp_path, monkeypatch, rows):
    rows.loc[rows["TBM"] == "West", "ring"] += 5
    rows.to_csv(tmp_path / "plc.csv", index=False)
    columns = COLUMNS | {"machine": "TBM", "effect.ground": "ground", "effect.cover": "cover"}
    table = both_ways(tmp_path, monkeypatch, columns=columns)
    expected = rows.groupby(["TBM", "ring"]).agg({"torque": "max", "thrust": "max", "ground": "last", "cover": "mean"})
    agrees(table, expected)
    assert list(table.frame["effect.ground"]) == list(expected["ground"])
    np.testing.assert_allclose(table.frame["effect.cover"], expected["cover"])
    assert "several machines" in both_ways(tmp_path, monkeypatch)
    east = rows[rows["TBM"] == "East"].groupby("ring").max()
    agrees(both_ways(tmp_path, monkeypatch, where={"TBM": "East"}), east)


def test_rings_that_begin_again_are_not_joined(tmp_path, monkeypatch, rows):
    rows.assign(ring=(rows["ring"] - 1) % 23 + 1).to_csv(tmp_path / "plc.csv", index=False)
    assert "row 2992: 'ring' comes back to 1 " in both_ways(tmp_path, monkeypatch)
    rows.assign(ring=(rows["ring"] - 1) % 14 + 1).to_csv(tmp_path / "plc.csv", index=False)
    assert "equations" in both_ways(tmp_path, monkeypatch)
    agrees(both_ways(tmp_path, monkeypatch, equations=[[14, 0]]), rows.groupby("ring").max())


def test_rows_in_no_order_are_joined_with_a_word(tmp_path, monkeypatch, rows):
    rows = rows.iloc[np.random.default_rng(2).permutation(np.arange(3000).reshape(-1, 20)).ravel()]
    rows.to_csv(tmp_path / "plc.csv", index=False)
    table = both_ways(tmp_path, monkeypatch, reduce="last")
    agrees(table, rows.groupby("ring").last())
    assert "not in the order of the drive" in str(table.findings)


def test_a_counter_may_waver(tmp_path, monkeypatch, rows):
    rows.loc[262, "ring"] = 2
    rows.to_csv(tmp_path / "plc.csv", index=False)
    table = both_ways(tmp_path, monkeypatch, reduce="last")
    agrees(table, rows.groupby("ring").last())
    assert "wavers" in str(table.findings)


def test_a_mean_does_not_hide_a_mark(tmp_path, monkeypatch, rows):
    rows.loc[[700, 705, 1900], "torque"] = -999
    rows.to_csv(tmp_path / "plc.csv", index=False)
    (finding,) = both_ways(tmp_path, monkeypatch, reduce="mean").findings
    assert finding.code is Code.SLIP
    assert str(finding).startswith("plc.csv, row 702: torque -999")


def in_files(folder, rows, each=250, **options):
    (folder / "plc").mkdir(exist_ok=True)
    for number, start in enumerate(range(0, len(rows), each), 1):
        rows[start : start + each].to_csv(folder / "plc" / f"day{number}.csv", index=False, **options)


@pytest.mark.parametrize(("how", "each"), [("last", 250), ("median", 1450), ("mean", 1450)])
def test_a_ring_may_span_files_in_natural_order(tmp_path, rows, how, each):
    in_files(tmp_path, rows.assign(ground="Löss"), each, encoding="cp1252")
    (tmp_path / "plc" / "day99.csv").touch()
    (tmp_path / "plc" / "._day1.csv").write_bytes(b"\0\5")
    table = read(tmp_path, file="plc/*.csv", reduce=how)
    agrees(table, rows.groupby("ring")[[*COLUMNS]].agg(how))
    assert list(table.frame[SOURCE]) == [f"day{start // each + 1}.csv" for start in range(0, 3000, 130)]
    assert len(table.findings) <= 4  # The code page is not told of for each file.
    assert "day99.csv: left out" in str(table.findings)
    assert read(tmp_path, tmp_path / "plc", file="plc/*.csv", reduce=how).frame.equals(table.frame)


@pytest.mark.parametrize(
    ("pattern", "later", "machines"),
    [
        ("plc/{}_*.csv", "plc/e_*.csv", ["East"]),
        ("plc/{}_*.csv", "plc/e_1.csv", ["East"]),
        ("plc/{}_*.csv", "plc", ["East", "West"]),
        ("{} [1]/plc/*.csv", "e [1]/plc", ["East"]),
        ("{}/log.csv", "e/log.csv", ["East"]),
    ],
)
def test_later_files_go_to_their_own_machine(tmp_path, rows, pattern, later, machines):
    files = {"East": pattern.format("e"), "West": pattern.format("w")}
    for path in (tmp_path / file.replace("*", "1") for file in (*files.values(), "log.csv")):
        path.parent.mkdir(parents=True, exist_ok=True)
        rows[:50].to_csv(path, index=False)
    keys = {"file": None, "files": files, "part_role": "machine"}
    assert list(read(tmp_path, tmp_path / later, **keys).frame["machine"]) == machines
    with pytest.raises(tc.InputError, match="nothing says which machine"):
        read(tmp_path, tmp_path / "log.csv", **keys)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"reduce": None}, 'add reduce = "max"'),
        ({"order": None}, "reduce: .* order"),
        ({"reduce": {"torque": "max"}}, "reduce.thrust: is required"),
        ({"reduce": {"torqe": "max"}}, "'torqe' is not a variable"),
        ({"file": "logs/*.csv"}, "no file matches"),
    ],
)
def test_refusals(tmp_path, rows, keys, told):
    rows.to_csv(tmp_path / "plc.csv", index=False)
    with pytest.raises(tc.InputError, match=told):
        read(tmp_path, **keys)


@pytest.mark.parametrize(("limit", "most"), [("MAX_FILES", 5), ("MAX_REDUCED_BYTES", 9999), ("MAX_REDUCED_ROWS", 2999)])
def test_limits_are_for_all_the_files_together(tmp_path, monkeypatch, rows, limit, most):
    in_files(tmp_path, rows)
    monkeypatch.setattr(patterns, limit, most)
    monkeypatch.setattr(sources, "_open", None)
    with pytest.raises(tc.InputError, match="over the limit"):
        read(tmp_path, file="plc/*.csv")


def updated(tmp_path, old, new, **keys):
    old, new = (read(tmp_path, own, **keys).frame for own in (old, new))
    old, new, notes = with_edges_settled(old, new, spec_of(**keys), LAYOUT)
    return merge(old, new, LAYOUT, "add"), notes


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("how", "start"), [("mean", 0), ("mean", 700), ("max", 1310), ("min", 1310), ("last", 1310)])
def test_an_update_completes_each_machines_last_ring(tmp_path, rows, how, start, sign):
    rows["ring"] = 100 + sign * rows["ring"]
    merged, notes = updated(tmp_path, rows[:1310], rows[start:], reduce=how, columns=COLUMNS | {"machine": "TBM"})
    agrees(merged, rows.groupby(["TBM", "ring"])[[*COLUMNS]].agg(how))
    assert merged.added == 26
    assert sum("not yet complete" in note for note in notes) == merged.corrected > 0


def test_an_update_refuses_what_it_cannot_know(tmp_path, rows):
    with pytest.raises(tc.InputError, match="the mean of torque needs all of that ring's rows"):
        updated(tmp_path, rows[:1310], rows[1310:], reduce="mean")
    with pytest.raises(tc.InputError, match="--correct"):
        updated(tmp_path, rows[:1310], rows.assign(torque=rows["torque"].mask(rows.index == 600, 4999)))


@pytest.mark.parametrize("how", ["max", "min"])
def test_an_older_export_does_not_undo_the_last_ring(tmp_path, rows, how):
    with pytest.raises(tc.InputError, match="--correct"):
        updated(tmp_path, rows[:1420], rows[:1305], reduce=how)


def test_a_folder_is_drafted_fitted_and_seen_to_grow(tmp_path, rows):
    rows = rows[["time", "ring", "torque"]].assign(ring=1 + rows.index // 60)
    in_files(tmp_path, rows[:2410])
    study = tmp_path / "study.toml"
    drafted = tc.draft(tmp_path / "plc", limit="torque > 4200", output=study)
    assert drafted.fault is None
    assert 'file = "plc/*.csv"\norder = "ring"\nreduce = "max"' in drafted.text

    def status():
        return tc.fit_network([study], workers=1, progress=False)[0]["status"]

    assert [status(), status()] == ["fitted", "unchanged"]
    earlier = tc.Fit.load(tmp_path / "study.nc")
    in_files(tmp_path, rows)
    change = earlier.update(tmp_path / "plc", progress=False).summary()["update"]
    assert (change["added"], change["corrected"]) == (9, 1)
    assert "not yet complete" in change["notes"][0]
    assert status() == "fitted"


@pytest.mark.parametrize("keys", [{}, {"machine": "TBM"}])
def test_a_study_in_order_can_be_split(tmp_path, rows, keys):
    rows.to_csv(tmp_path / "plc.csv", index=False)
    data = {"file": "plc.csv", "order": "ring", "reduce": "max", "columns": COLUMNS} | keys
    model = {"kind": "limit-state", "fails_when": "torque > 4200"}
    study = tc.Study.from_dict({"data": data, "model": model}, folder=tmp_path)
    sections = _sections(study._problem.spec, tmp_path, "TBM")
    assert list(sections) == ["East", "West"]
    for name, spec in sections.items():
        agrees(problem_of(spec, tmp_path).table, rows[rows["TBM"] == name].groupby("ring").max())


def test_a_pattern_passes_over_hidden_folders(tmp_path):
    for name in ("May/day1.csv", ".trash/day1.csv"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    assert list(patterns.matching(tmp_path / "**" / "*.csv")) == ["May/day1.csv"]


def test_a_draft_warns_that_files_with_the_same_rings_may_be_machines(tmp_path, rows):
    for name, own in rows.groupby("TBM"):
        own[["ring", "torque"]].to_csv(tmp_path / f"{name}.csv", index=False)
    assert "several machines" in " ".join(tc.draft(tmp_path, limit="torque > 4200").guesses)


def test_a_filter_takes_minus_nought_for_nought(tmp_path):
    (tmp_path / "rows.csv").write_text("ring,speed,torque\n1,0.0,9\n1,-0.0,8\n1,5.0,3\n2,5.0,4\n")
    data = {"file": "rows.csv", "order": "ring", "columns": {"torque": "torque"}, "reduce": "max"}
    tables = {"data": data | {"exclude": {"speed": 0}}, "model": {"kind": "limit-state", "fails_when": "torque > 9"}}
    assert tc.Study.from_dict(tables, folder=tmp_path).table["torque"].tolist() == [3, 4]
