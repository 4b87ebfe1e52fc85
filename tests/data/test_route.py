"""Routes, chainages in a study's keys, and the columns of effects."""

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tunnelcast.data.origin import Origin

HEAD = "From,To,Rock\n"
SOUND = HEAD + "K5+000,K4+850,Marl\nK4+850,K4+000,Granite\n"
ROWS = pd.DataFrame(
    {
        "item": [1, 2] * 3,
        "age": np.repeat(["K4+900", "K4+800", "K4+700"], 2),
        "reading": [1, 1.2, 3, 3.5, 6, 7],
        "Thrust": [10, None, 12, None, 15, None],
        "Radius": [500, 900] * 3,
    }
)


def study(folder, content=SOUND, route=(), rows=ROWS, effects=(), data=(), **tables):
    (folder / "route.csv").write_text(content)
    columns = {role: role for role in ("item", "age", "reading")}
    tables = {
        "data": {"columns": columns, "origin": "K5+000", "units": {"age": "m"}} | dict(data),
        "route": {"file": "route.csv", "columns": {"from": "From", "to": "To"}} | dict(route),
        "model": {"kind": "wear", "limit": 20, "new": 0, "effects": {"rock": "Rock"} | dict(effects)},
    } | tables
    return tc.Study.from_dict(tables, rows, folder)


def sections(made):
    return made._problem.table.route.sections[["since", "until", "share"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (SOUND, {}),
        (HEAD + "K4+850,K4+000,Granite\nK5+200,K4+850,Marl\n", {}),
        ("Geology\nFrom;To;Rock\n5000;4850;Marl\n4850;4000;Granite\n", {}),
        (HEAD + "K4+000,K4+850,Granite\nK4+850,K5+000,Marl\n", {"columns": {"from": "To", "to": "From"}}),
    ],
)
def test_a_route_is_counted_from_the_origin(tmp_path, content, keys):
    assert sections(study(tmp_path, content, keys)) == [[0, 150, 1], [150, 1000, 1]]


def test_a_mixed_face_is_shared_out(tmp_path):
    content = "From,To,Rock,Part\nK5+000,K4+000,Marl,25\nK5+000,K4+500,Granite,75\nK4+500,K4+000,Clay,75\n"
    made = study(tmp_path, content, {"columns": {"from": "From", "to": "To", "share": "Part"}})
    assert sections(made) == [[0, 500, 0.25], [0, 500, 0.75], [500, 1000, 0.25], [500, 1000, 0.75]]
    assert any("From K4+500 the route has rock 'Clay'" in flag for flag in made.check()["flags"])


def test_ring_numbers_are_ages_and_a_route_may_count_them_inclusively(tmp_path):
    rows, data = ROWS.assign(age=np.repeat([1250, 1300, 1350], 2)), {"origin": 1200, "units": {"age": "rings"}}
    made = study(tmp_path, HEAD + "1201,1280,Marl\n1281,1500,Granite\n", rows=rows, data=data)
    assert made.table["age"].max() == 150
    assert sections(made) == [[0, 80, 1], [80, 300, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "K5+000,K4+850,Marl\nK4+800,K4+000,Granite\n", r"rows 2, 3: .*gap from K4\+850 to K4\+800"),
        (HEAD + "K5+000,K4+800,Marl\nK4+850,K4+000,Granite\n", r"rows 2, 3: .*overlap from K4\+850 to K4\+800"),
        (HEAD + "K4+000,K4+850,Granite\nK4+850,K5+000,Marl\n", 'wrong direction.*from = "To"'),
        (HEAD + "K5+000,K5+150,Marl\nK5+150,K6+000,Granite\n", "wrong direction.*behind the start"),
        (HEAD + "K5+000,K4+850,Marl\nK4+000,K4+850,Granite\n", "row 3: .*wrong direction"),
        (HEAD + "K4+950,K4+000,Marl\n", "gap at its start"),
        (HEAD + "K5+000,K4+750,Marl\n", r"ends at K4\+750, and the data go on to K4\+700"),
        (HEAD + "K5+000,K4+850,\nK4+850,K4+000,\n", "'Rock' has no value"),
        ("From,To,Stone\nK5+000,K4+000,Marl\n", "no column 'Rock' for the effect rock"),
    ],
)
def test_a_faulty_route_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(tc.InputError, match=message):
        study(tmp_path, content)


def test_a_column_shows_whose_effect_it_is_and_which_cannot_be_told_apart(tmp_path):
    content = "From,To,Rock,CAI\nK5+000,K4+850,Marl,1\nK4+850,K4+000,Granite,4\n"
    found = study(tmp_path, content, effects={"cai": "CAI", "thrust": "Thrust", "radius": "Radius"}).check()
    assert found["model"]["effects"] == {"rock": "route", "cai": "route", "thrust": "interval", "radius": "item"}
    assert any("cannot tell the effect of rock from that of cai" in flag for flag in found["flags"])
    with pytest.raises(tc.InputError, match="row 3, 'Thrust' has 'high'"):
        study(tmp_path, rows=ROWS.assign(Thrust=[10, 10, "high", 12, 15, 15]), effects={"thrust": "Thrust"})


def test_keys_take_chainages(tmp_path):
    made = study(tmp_path, results={"acceptance": {"reach": "K4+600"}}, plan={"next_stop": "4+650.5"})
    assert made._problem.spec.result_options.acceptance.reach == 400
    assert made._problem.spec.asked("plan") == {"next_stop": 349.5}
    with pytest.raises(tc.InputError, match=r"reach: K5\+400 lies before the origin"):
        study(tmp_path, results={"acceptance": {"reach": "K5+400"}})
    assert Origin("DK15+345.6", "km", -1).written(6.1) == "DK9+245.6"
    assert Origin("2024-01-01T00:00:00", "days").offset("2024-03-01") == 60


def test_censored_readings_keep_their_bounds(tmp_path):
    table = study(tmp_path, rows=ROWS.assign(reading=["<1", "1.2", "3~4", "3.5", "6", "＞7"])).table
    assert table["reading"].tolist() == [1, 3.5, 6, 1.2, 3.5, 7]
    assert table["reading bounds"].tolist() == ["<1", "3~4", "", "", "", ">7"]
