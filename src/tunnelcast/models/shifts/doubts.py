"""What looks misread in a shift log, and what it cannot say yet."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.covariates.effect_flags import confounded_flags, unmet_flags
from tunnelcast.models.covariates.effects import role_of
from tunnelcast.models.inputs import Site
from tunnelcast.models.shifts.activities import RUNNING
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.spelling import misspelt
from tunnelcast.priors.prior import Prior

FEWEST_WEEKS = 4
UNCLAIMED_THAT_MATTERS = 0.02  # of the running time


def log_findings(log: ShiftLog, frame: pd.DataFrame, lists_running: bool) -> list[Finding]:
    doubts = [doubt for track in log.tracks.values() for doubt in track.findings]
    for name, factor in log.conditions.effects.factors.items():
        doubts += misspelt(frame, role_of(name)).values() if factor.labels else []
    return doubts if log.calendar is None or lists_running else doubts + _unclaimed(log)


def _unclaimed(log: ShiftLog) -> list[Finding]:
    rows = pd.concat([track.rows for track in log.tracks.values()])
    rows = rows[~rows["stops"]]
    share = (rows["end"] - rows["start"]).sum() / log.stretches["running"].sum()
    if share <= UNCLAIMED_THAT_MATTERS:
        return []
    names = [name or "a blank category" for name in rows["activity"].unique()]
    cause = (
        f"The rows of {listing(names)} are neither failures nor stops, so they count as running. "
        f"They make up {share:.0%} of it."
    )
    remedy = "List each under [model], in stop_categories, failure_categories or running_categories."
    if (rows["activity"] == "").any():
        remedy = f"Fill in the blank cells. {remedy}"
    return [Finding(Code.CATEGORIES, cause, remedy)]


def shift_flags(log: ShiftLog, site: Site, given: Mapping[str, Prior]) -> list[Finding]:
    flags, effects = list[Finding](), log.conditions.effects
    if log.unit and log.calendar is not None:
        weeks = min(track.closes - track.opens for track in log.tracks.values()) / log.calendar.week
        cause = (
            f"The log covers only {weeks:.1f} working weeks. How far the weeks differ, and how much the crew has still "
            "to learn, is largely assumed."
        )
        if weeks < FEWEST_WEEKS:
            flags.append(Finding(Code.SCANT, cause, "Update it each week."))
    if not effects.terms:
        return flags
    met, now = effects.design(log.met[1]), min(track.distance for track in log.tracks.values())
    flags += unmet_flags(log.conditions, met, now, site, log.unit, running_prefix(log))
    return flags + confounded_flags(effects, met, np.zeros(len(met)), site, given)


def running_prefix(log: ShiftLog) -> str:
    """A date rests most on what new ground does to the boring, so that is the prior which a caution asks for."""
    return f"drive.{RUNNING}." if log.unit else ""
