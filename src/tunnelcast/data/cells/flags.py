"""Columns that say whether a run ended in a failure."""

import re
from collections.abc import Collection

from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import plain_digits
from tunnelcast.data.spec import Flags

OPPOSITE = {"failed": "censored", "censored": "failed"}

_TICKS = ("x", "✓", "✔", "√", "☑")
_YES = (*_TICKS, "1", "true", "t", "yes", "y", "是", "ja", "oui", "sí", "si", "wahr", "vrai")
_NO = ("0", "false", "no", "n", "否", "nein", "non", "falsch", "faux")
# These name the outcome, so they mean the same under either role.
_OUTCOMES = {
    "failed": (
        *("failed", "failure", "fail", "fault", "broken", "breakdown", "uncensored", "故障", "失效"),
        *("corrective", "cm", "unplanned", "unscheduled"),
    ),
    "censored": (
        *("censored", "right censored", "suspended", "suspension", "survived", "unfailed", "not failed"),
        *("no failure", "running", "still running", "working", "in service", "ok", "删失", "截尾", "正常"),
        *("preventive", "pm", "planned", "scheduled"),
    ),
}
_HEADERS = {
    "failed": re.compile(r"(?<!un)(?<!not.)(?<!no.)fail|uncensor|(?:not|non).?censor|故障|失效"),
    "censored": re.compile(
        r"(?<![a-z])(?<!not.)(?<!non.)(?:is|right)?(?:cens(?:or|ur|(?![a-z]))|suspen|survived|unfail|not?.fail)"
        r"|^(?:still.(?:running|working|in.service)|preventive|planned|ok)\W*$|zensiert|删失|截尾"
    ),
}


def flag_word(text: str) -> str:
    """A flag's text, whatever its case, and with 1.0 as 1."""
    return re.sub(r"(?<=[0-9])[.,]0+$", "", fold(plain_digits(text)))


def stated_meanings(stated: Flags) -> dict[str, bool]:
    return {flag_word(word): answer for answer, words in ((True, stated.yes), (False, stated.no)) for word in words}


def meanings(role: str, words: Collection[str], stated: Flags) -> dict[str, bool]:
    """Whether each known word is a yes to `role`, in a column that holds `words`."""
    known = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
    known |= {word: outcome == role for outcome, own in _OUTCOMES.items() for word in own}
    # F is false beside T, and a failure beside S or C, for suspended or censored.
    if "t" in words:
        known["f"] = False
    elif "f" in words and ("s" in words or "c" in words):
        known |= {"f": role == "failed", "s": role == "censored", "c": role == "censored"}
    if any(words) and set(words) <= {"", *_TICKS}:
        known[""] = False
    known |= stated_meanings(stated)
    # -1 is a database's yes beside 0, and a no beside 1.
    others = {known[word] for word in words if word in known}
    if len(others) == 1:
        known.setdefault("-1", not others.pop())
    return known


def is_reversed(role: str, header: str, words: Collection[str]) -> bool:
    """Whether a column of yes and no is headed like the opposite of its role."""
    headed = [sense for sense, pattern in _HEADERS.items() if pattern.search(fold(header))]
    outcomes = {"f", "s", "c", *_OUTCOMES["failed"], *_OUTCOMES["censored"]}
    return headed == [OPPOSITE.get(role)] and not set(words) <= outcomes
