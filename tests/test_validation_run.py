import numpy as np
import pandas as pd
import pytest

from validation import calibration, hot_spots, pages, parts, ranks, shifts, stress
from validation.run import Run

PAGE = "Before\n\n<!-- sums -->\n\n| Case | Sum |\n|---|---|\n| a | 1 |\n| b | 2 |\n\n<!-- end of sums -->\nAfter\n"


def test_a_stopped_run_goes_on_with_the_jobs_that_are_left(tmp_path):
    done = []

    def work(number):
        done.append(number)
        if done == [0, 1, 2]:
            raise ValueError("stopped")
        return {"square": number**2, "is_odd": number % 2 == 1, "words": ""}

    run, jobs = Run(tmp_path, workers=1), {f"a/b: {number}": number for number in range(4)}
    with pytest.raises(ValueError, match="stopped"):
        run.results(work, jobs)
    found = run.results(work, jobs)
    assert done == [0, 1, 2, 2, 3]
    assert found.to_dict("list") == {"square": [0, 1, 4, 9], "is_odd": [False, True] * 2, "words": [""] * 4}


def test_a_row_takes_the_place_of_its_namesake_and_the_rest_of_the_page_stays(tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE)
    pages.write_rows("sums", pd.DataFrame({"Case": ["c", "a"], "Sum": [3, 7]}), page)
    assert page.read_text() == PAGE.replace("| a | 1 |", "| a | 7 |").replace("| b | 2 |", "| b | 2 |\n| c | 3 |")


def test_older_rows_are_blank_in_a_new_column(tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE)
    for case in "ac":
        pages.write_rows("sums", pd.DataFrame({"Case": [case], "Sum": [7], "MB": ["5"]}), page)
    assert "| a | 7 | 5 |\n| b | 2 |  |\n| c | 7 | 5 |" in page.read_text()


def test_every_calibration_has_a_row_that_a_new_run_would_replace():
    fits = pd.DataFrame({"x": [0.5], "ok": True, "hot_spot": False, "alarm": False, "status": "met", "reasons": ""})
    page = pages.VALIDATION.read_text(encoding="utf-8")
    cases = [ranks.printed(name, fits)["Case"][0] for name in calibration.CASES if name != "cutters"]
    assert [case for case in cases if f"\n| {case} |" not in page] == []


def test_a_calibrations_misses_are_in_bold_and_named():
    even = (np.arange(100) + 0.5) / 100
    fits = pd.DataFrame({"even": even, "narrow": even**2, "status": ["not shown"] * 6 + ["met"] * 94})
    fits = fits.assign(ok=True, hot_spot=False, alarm=False, reasons="")
    assert ranks.printed("wear", fits).iloc[0].tolist() == ["Wear", 100, "90–90%; `narrow` **75%**", "**6.0%**"]
    assert len(ranks.misses("wear", fits)) == 2


def test_a_truth_beyond_the_model_misses_only_when_it_is_unsafe_with_no_warning():
    figures = {"coverage": [0.9, 0.9, 0.7], "unsafe": [0.05, 0.05, 0.3], "unsafe_unwarned": [0, 0, 0.09]}
    table = pd.DataFrame(figures | {"crps": [1.2, 1, 1]}, ["wear", "wear" + stress.PLAIN, "wear speeds up"])
    assert stress.printed(table, 200).to_numpy().tolist() == [
        ["Wear", 200, "90.0%", "5.0%", "0.0%", "**1.20**"],
        ["Wear speeds up\\*", 200, "70.0%", "30.0%", "**9.0%**", ""],
    ]
    assert len(stress.misses(table)) == 2


def test_a_band_that_is_too_wide_for_a_drive_is_a_miss():
    fits = pd.DataFrame({"site": "steady", "share": [0.25, 0.25, 0.5], "coverage": [1, 0.8, 1]})
    fits = fits.assign(later=0, error=3, classical_error=4)
    assert shifts.printed(fits)["Coverage"].tolist() == ["90.0%", "**100.0%**"]
    assert shifts.misses(fits) == ["steady, from 50% of the way: covers 100.0%."]


def test_picked_rows_are_printed_and_leave_the_docs_alone(tmp_path, capsys):
    before = pages.VALIDATION.read_bytes()
    assert parts.seek_hot_spots(Run(tmp_path, ["80 rings"], replications=4, workers=1)) == []
    assert "80 rings treble it" in capsys.readouterr().out
    assert pages.VALIDATION.read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 1 < len(hot_spots.LINES)
