"""A project's change lists, on two machines whose worn cutters are plain to see."""

import re

import numpy as np
import pandas as pd

import tunnelcast as tc

STUDY = """[data]
file = "wear.csv"
columns = { machine = "TBM", item = "Cutter", age = "Chainage", reading = "Wear", event = "Change" }
events = { replaced = ["new"] }
synthetic = true
[model]
kind = "wear"
limit = 20
new = 0
fails_when = "first"
"""
PROJECT = """studies = ["wear.toml"]
drive = { from = "K1+000", to = "K2+000" }
cutter_stops = { every = 50, change_within = 3 }
"""
NEVER_CHANGED = {"East": "C2", "West": "C5"}


def test_each_machine_has_a_list_of_its_own_worn_cutters(tmp_path):
    """Each stop adds about 2.4 mm. All but one cutter of each machine were changed halfway."""
    rng, rows = np.random.default_rng(0), []
    for machine, old in NEVER_CHANGED.items():
        for cutter in (f"C{number}" for number in range(1, 7)):
            wear = 0.0
            for stop in range(1, 9):
                is_changed = stop == 4 and cutter != old
                wear = 0.0 if is_changed else wear + rng.normal(2.4, 0.15)
                rows.append((machine, cutter, f"K1+{50 * stop:03}", round(wear, 1), "new" * is_changed))
    pd.DataFrame(rows, columns=["TBM", "Cutter", "Chainage", "Wear", "Change"]).to_csv(
        tmp_path / "wear.csv", index=False
    )
    (tmp_path / "wear.toml").write_text(STUDY)
    (project := tmp_path / "project.toml").write_text(PROJECT)
    review = tc.Project.load(project).review([], workers=1, progress=False)
    sheets = tc.html(review, "change list").split("<section")[1:]
    listed = {re.search(r"<h\d>(.*?)</h", each)[1]: re.findall(r"<tr>\s*<td.*?>(.*?)</td>", each) for each in sheets}
    assert listed == {machine: [cutter] for machine, cutter in NEVER_CHANGED.items()}
