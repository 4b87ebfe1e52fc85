"""The app's pages and a changed question, in Chromium, against the plain PyMC script in ../shared/baselines."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import tunnelcast as tc
from benchmarks.timing import BASELINE, SHARED, chosen, judged, print_table, process, require_baseline
from validation.browser import User, chromium, served

REPEATS = 5
PAGE, QUESTION = 0.05, 0.15
PAGES = ("answer", "results", "plan", "data", "setup", "updates", "text")
# By study: the field that is changed, and its value in each turn.
QUESTIONS = {
    "Chengdu": ("results.acceptance.reach", "3.{}"),
    "cutters site": ("results.acceptance.reach", "K9+2{}0"),
    "shifts site": ("results.acceptance.by", "2025-08-1{}"),
    "rings site": ("results.acceptance.reach", "17.{}"),
    "face site": ("results.acceptance.max_any_failure", "1{}%"),
}


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def timings(user: User, name: str) -> Iterator[tuple[str, list[float], float]]:
    """A page is timed from the request to its load, and a question from the click to the new answer's load."""
    own = name.split()[0].casefold()
    if name == "Chengdu":
        tc.write_example(own, user.app.folder / own)
    else:
        shutil.copytree(SHARED / "sites" / own, user.app.folder / own, copy_function=shutil.copyfile)
    user.open(answer := f"/answer/{own}/study.toml")
    user.press("Get the answer")
    paths = ["/", *(f"/{page}/{own}/study.toml" for page in PAGES)]
    first = [seconds(partial(user.open, path)) for path in paths]
    later = [[seconds(partial(user.page.goto, user.app.origin + path)) for _ in range(REPEATS)] for path in paths]
    yield f"The slowest page, {name}", max(later, key=statistics.median), PAGE
    yield f"The slowest first visit, {name}", [max(first)], PAGE
    user.open(answer)
    field, value = QUESTIONS[name]
    asked = []
    for turn in range(REPEATS):
        user.fill({field: value.format(turn)})
        asked.append(seconds(partial(user.press, "Answer again")))
    yield f"A changed criterion, {name}", asked, QUESTION
    yield f"The first such change, {name}", asked[:1], QUESTION


def main(folder: Path) -> None:
    require_baseline()
    process(BASELINE)  # This fills the caches.
    baselines, found = [], []
    with served(folder) as app, chromium() as browser:
        user = User.of(app, browser)
        for name in chosen(QUESTIONS):
            found += timings(user, name)
            baselines.append(process(BASELINE).seconds)
    baseline = statistics.median(baselines)
    print(f"The baseline takes {baseline:.1f} s ({min(baselines):.1f} to {max(baselines):.1f}).")
    middles = ((name, statistics.median(times), most) for name, times, most in found)
    rows = ([name, f"{middle:.2f}", judged(middle / baseline, most), most] for name, middle, most in middles)
    print_table(["Work", "Seconds", "Ratio", "Target"], rows, "app")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
