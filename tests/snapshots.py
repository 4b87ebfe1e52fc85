"""What each saved fit answers when it is worked out afresh, for test_snapshots.py.

After a change that is meant to move an answer: `python -m tests.snapshots`, and read the diff.
"""

import json
import math
from pathlib import Path

import tunnelcast as tc
from tunnelcast.models.base import Unavailable

TESTS = Path(__file__).parent
PAPERS, SITES = ("chengdu", "shanghai", "wuhan", "isfahan"), ("cutters", "rings", "face", "shifts")
FIXTURES = [f"format-{version}/{name}" for version, names in ((1, PAPERS), (2, PAPERS), (3, SITES)) for name in names]
FIXTURES += [f"format-4/{name}" for name in ("chengdu", "isfahan", "stages-wear", "stages-gamma")]
FIXTURES += [f"format-4/{name}" for name in ("progress", "shifts", "seals")]


def answers(fixture):
    # Any new question makes the summary anew, and this one moves no number.
    fit = tc.Fit.load(TESTS / "fixtures" / f"{fixture}.nc").asking({"review": {"owner": "Snapshot"}})
    if maintenance := fit._record.problem.spec.stated.get("maintenance"):  # Its whole search takes minutes.
        thresholds = ([20, 40], [60, 80], [100, 120])
        repairs = [each | {"threshold": own} for each, own in zip(maintenance["repairs"], thresholds, strict=True)]
        fit = fit.asking({"maintenance": maintenance | {"interval": [20, 34], "repairs": repairs}})
    try:
        plan = fit.plan()
    except Unavailable as error:  # Any other refusal must not pass for a plan.
        plan = str(error)
    printed = str(fit).replace(" That date has passed.", "")
    return {
        "summary": fit.summary(),
        "plan": plan,
        "printed": [" ".join(line.split()) for line in printed.splitlines()],
    }


def file_of(fixture):
    return TESTS / "answers" / f"{fixture.replace('/', '-')}.json"


def differences(expected, found, path=""):
    """Where two documents differ in their keys, in their text, or beyond rounding."""
    if isinstance(expected, dict) and isinstance(found, dict):
        yield from (f"{path}.{key} is missing" for key in expected if key not in found)
        yield from (f"{path}.{key} is new" for key in found if key not in expected)
        for key in expected.keys() & found.keys():
            yield from differences(expected[key], found[key], f"{path}.{key}")
    elif isinstance(expected, list) and isinstance(found, list) and len(expected) == len(found):
        for index, pair in enumerate(zip(expected, found, strict=True)):
            yield from differences(*pair, f"{path}.{index}")
    elif isinstance(expected, float) and isinstance(found, float):
        if not math.isclose(expected, found, rel_tol=1e-4, abs_tol=1e-12):
            yield f"{path}: {found} in place of {expected}"
    elif expected != found or type(expected) is not type(found):
        yield f"{path}: {found!r:.300} in place of {expected!r:.300}"


def written(document, depth=0):
    """JSON with numbers of six figures, and short tables on one line."""
    if isinstance(document, float):
        return json.dumps(float(f"{document:.6g}"))
    if not isinstance(document, dict | list):
        return json.dumps(document, ensure_ascii=False)
    if isinstance(document, dict):
        ends, parts = "{}", [f"{written(key)}: {written(part, depth + 1)}" for key, part in document.items()]
    else:
        ends, parts = "[]", [written(part, depth + 1) for part in document]
    if sum(map(len, parts)) < 200:
        return ends[0] + ", ".join(parts) + ends[1]
    indent = "\n" + " " * (depth + 1)
    return ends[0] + indent + f",{indent}".join(parts) + ends[1]


if __name__ == "__main__":
    for fixture in FIXTURES:
        file_of(fixture).write_text(written(answers(fixture)) + "\n", encoding="utf-8")
