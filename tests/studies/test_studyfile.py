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
