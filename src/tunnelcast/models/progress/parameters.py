"""The parameters of a record of progress, and their default priors."""

from dataclasses import replace

from tunnelcast.models.drive import lasting
from tunnelcast.models.progress.data import Drives
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, around


def progress_parameters(drives: Drives, may_change: bool) -> list[Parameter]:
    per = drives.unit.replace("rings", "ring")
    parameters = [
        Parameter(
            "drive.time",
            "time",
            POSITIVE,
            around(drives.usual_hours, 10),
            f"working hours per {per} at the usual pace so far, standstills aside",
            basis=f"{per}, in a week of {drives.calendar.week:g} h",
        ),
        Parameter(
            "drive.scatter", "scatter", POSITIVE, around(0.2, 3), "how far the hours for a week's advance scatter"
        ),
        Parameter(
            "drive.standstill_rate", "standstill_rate", POSITIVE, around(0.1, 4), "standstills in a week on the move"
        ),
        Parameter(
            "drive.standstill_weeks",
            "standstill_weeks",
            POSITIVE,
            around(0.6, 4),
            "mean length of a standstill beyond its first half week",
            "weeks",
        ),
        lasting.change_parameter("drive.", "pace") if may_change else Parameter.constant("change_sd", "change_sd", 0),
        lasting.week_advance_parameter(drives.week_advance, drives.unit),
    ]
    factors = drives.conditions.effects.factors.values()
    effects = [parameter for factor in factors for parameter in factor.parameters(f"hours per {per}")]
    return [replace(each, shared=True) for each in parameters + (effects or drives.conditions.effects.parameters())]
