"""The public names that pages are made from."""

import pickle
import tomllib

import pytest

import tunnelcast as tc

STUDY = """[data]
file = "wear.csv"
columns = { item = "Strip", age = "km", reading = "mm" }
[model]
kind = "wear"
limit = 1
"""


def refusal(folder, rows, study=STUDY):
    (folder / "wear.csv").write_text("Site 4\nStrip,km,mm\n" + "\n".join(rows))
    with pytest.raises(tc.InputError) as caught:
        tc.Study.from_dict(tomllib.loads(study), folder=folder)
    return caught.value


def test_a_fault_has_all_its_cells_and_they_are_those_of_the_grid(tmp_path):
    error = refusal(tmp_path, [f"A,{age},{'worn' if age % 2 else 80 - age}" for age in range(60)])
    (place,) = pickle.loads(pickle.dumps(error)).findings[0].places
    grid = tc.cells(tmp_path / "wear.csv")[""]
    assert place == {"source": grid.attrs["source"], "rows": list(grid.index[grid["C"] == "worn"]), "column": "mm"}
    assert (len(place["rows"]), grid.attrs["header_row"]) == (30, 2)


def test_a_fault_in_the_study_has_its_key(tmp_path):
    error = refusal(tmp_path, [], STUDY + "[results]\nacceptance = { probability = 90 }")
    keys = [place["key"] for finding in error.findings for place in finding.places]
    assert sorted(keys) == ["acceptance.probability", "acceptance.reach"]
    assert list(map(str, error.findings)) == str(error).splitlines()


def test_the_schema_has_what_a_kind_takes_and_its_choices():
    wear, limit_state = (tc.schema(kind)["properties"] for kind in ("wear", "limit-state"))
    assert "plan" in wear and not {"plan", "maintenance", "programme"} & set(limit_state)
    assert wear["model"]["properties"]["wild_readings"]["enum"] == ["set aside", "keep"]
    assert wear["plan"]["properties"]["next_stop"]["measure"] == "place"
    with pytest.raises(tc.InputError, match="Did you mean 'wear'"):
        tc.schema("waer")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("reach = 3.5", "reach = 3", []),
        ("thickness.csv", "later.csv", []),
        ("limit = 1.0", "limit = 2", ["model"]),
        ('item = "zone"', 'item = "other"', ["data"]),
        ("[results]", "[sampler]\nseed = 2\n[results]", ["sampler"]),
    ],
)
def test_differences_are_those_that_need_a_new_fit(fitted, example, tmp_path, old, new, expected):
    (study := tmp_path / "study.toml").write_text(example("chengdu").read_text().replace(old, new))
    assert fitted("chengdu").differences(study) == expected


def test_a_second_workbook_needs_a_new_fit(fitted, example, tmp_path):
    text = example("chengdu").read_text().replace('file = "thickness.csv"', 'files = { a = "a.csv", b = "b.csv" }')
    (study := tmp_path / "study.toml").write_text(text)
    assert fitted("chengdu").differences(study) == ["data"]


def test_what_a_study_takes_from_an_earlier_one_is_no_difference_and_outlasts_a_new_title(tmp_path):
    old = tc.write_example("chengdu", tmp_path)
    old.write_text(text := old.read_text().replace("[data]", "[data]\nsynthetic = true"))
    tc.Study.load(old).fit(progress=False).save(tmp_path / "old.nc")
    own = "\n".join(
        line for line in text.splitlines() if not line.startswith(("file", "columns", "units", "synthetic"))
    )
    (new := tmp_path / "new.toml").write_text(own + '\n[earlier]\nfit = "old.nc"\nweight = 0.5\n')
    fit = tc.Study.load(new).fit(progress=False)
    assert fit.differences(new) == []
    assert "a fit of synthetic data" in str(fit.asking({"title": "North"}, retitle=True))
