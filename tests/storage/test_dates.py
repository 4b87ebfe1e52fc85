"""A saved study is not held to the limits on dates that came after it."""

import json

import h5py
import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import fixed


def saved_in_format_3(folder, origin, reach):
    """A fit that counts from 2022 and must last 100 years, whose saved study is then given these dates."""
    rows = [{"item": item, "age": f"{2022 + year}-01-01", "reading": 2.0 * year} for item in "ab" for year in range(3)]
    tables = {
        "data": {"origin": "2022-01-01", "units": {"age": "years"}},
        "model": {"kind": "gamma", "limit": 300, "time_shape": "linear", "drift": False, "item_effects": False},
        "results": {"acceptance": {"reach": "2122-01-01"}},
    }
    priors = fixed(tc.Study.from_frame(pd.DataFrame(rows), **tables).priors["median"].to_dict())
    fit = tc.Study.from_frame(pd.DataFrame(rows), priors=priors, **tables).fit(progress=False)
    fit.save(path := folder / "fit.nc")
    with h5py.File(path, "r+") as file:
        file.attrs["study"] = file.attrs["study"].replace("2022-01-01", origin).replace("2122-01-01", reach)
        file.attrs["reading"] = json.dumps(json.loads(file.attrs["reading"]) | {"warnings": []})
        file.attrs["tunnelcast_format"] = 3
    return path


@pytest.mark.parametrize(
    ("origin", "reach", "years"),
    [("2022-01-01", "2222-01-01", 200), ("2565-01-01", "2595-01-01", 30), ("2565-01-01", "2665-01-01", 100)],
)
def test_a_fit_with_far_dates_opens_and_answers_the_same_question(tmp_path, origin, reach, years):
    tc.Fit.load(saved_in_format_3(tmp_path, origin, reach)).save(tmp_path / "again.nc")
    for name in ("fit.nc", "again.nc"):
        asked = tc.Fit.load(tmp_path / name).asking({"review": {"owner": "Ann"}})
        assert f"{years} years" in asked.summary()["acceptance"]["criterion"]


def test_a_new_question_to_it_is_held_to_the_limits(tmp_path):
    fit = tc.Fit.load(saved_in_format_3(tmp_path, "2022-01-01", "2222-01-01"))
    with pytest.raises(tc.InputError, match="1800 to 2199"):
        fit.asking({"results": {"acceptance": {"reach": "2223-01-01"}}})
