import codecs
import shutil
import tomllib

import pytest

import tunnelcast as tc
from tests.support import example_parts, variant
from tunnelcast.studies.drafting.study import draft

LIMITS = {"chengdu": "1", "shanghai": "160", "wuhan": "pressure < 70", "isfahan": None}


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace('"gaussian"', '"Gaussian"').replace('"wear"', '"WEAR"').encode(),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(example, tmp_path, resave):
    study = shutil.copytree(example("chengdu").parent, tmp_path / "copy") / "study.toml"
    study.write_bytes(resave(study.read_text()))
    assert tc.Study.load(study).check() == tc.Study.load(example("chengdu")).check()


@pytest.mark.parametrize("name", LIMITS)
def test_a_drafted_study_reads_each_example_as_its_own_does(example, name):
    folder, original = example(name).parent, tc.Study.load(example(name))
    text = draft(next(folder.glob("*.csv")), original.check()["kind"], folder, LIMITS[name]).text
    drafted = tc.Study.from_dict(tomllib.loads(text), folder=folder)
    # The Shanghai study leaves out the positions, as its paper does.
    assert drafted.table.drop(columns="position", errors="ignore").equals(original.table)


def test_a_draft_never_guesses_the_limit(example):
    folder = example("chengdu").parent
    with pytest.raises(tc.InputError, match="limit: is required"):
        tc.Study.from_dict(tomllib.loads(draft(folder / "thickness.csv", "wear", folder).text), folder=folder)


def test_true_is_not_read_as_the_number_one():
    with pytest.raises(tc.InputError, match="'limit' is not a switch"):
        variant("chengdu", model={"limit": True})


def test_a_unit_for_no_role_gets_the_nearest():
    tables, data = example_parts("chengdu")
    tables["data"]["units"] = {"age": "km", "readng": "mm"}
    warnings = tc.Study.from_dict(tables, data).check()["warnings"]
    assert any("'readng' is not a role" in each and "'reading'" in each for each in warnings)


@pytest.mark.parametrize(
    ("edit", "remedy"),
    [
        (lambda text: text.replace("# acceptance", "acceptance"), "in place of the question mark"),
        (lambda text: f"{text}[results]\n", "move these lines under the first"),
    ],
)
def test_a_slip_in_finishing_a_draft_gets_its_remedy(example, tmp_path, edit, remedy):
    text = draft(example("chengdu").with_name("thickness.csv"), "wear", tmp_path, "1").text
    (tmp_path / "study.toml").write_text(edit(text))
    with pytest.raises(tc.InputError, match=remedy):
        tc.Study.load(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("ages", "form"),
    [
        ([1, 2, 3, 4], "an age from new"),
        ([f"K1+{metres}00" for metres in range(1, 5)], 'a place in quotes, as the origin is: "K1+100"'),
        ([f"2020-0{month}-01" for month in range(1, 5)], "a date such as 2030-06-01, or an age in days"),
        ([f"202{year}-01-01" for year in range(0, 8, 2)], "a date such as 2030-06-01, or an age in years"),
    ],
)
def test_a_draft_says_how_to_write_its_criterion(tmp_path, ages, form):
    rows = [f"{item},{age},{step * (1 + item / 10)}" for item in range(1, 5) for step, age in enumerate(ages)]
    (tmp_path / "data.csv").write_text("\n".join(["item,age,reading", *rows]))
    assert f"reach is {form}" in draft(tmp_path / "data.csv", "gamma", tmp_path, "10").text
