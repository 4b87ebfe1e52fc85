"""The table, and the [model] and [results] keys, of a record of progress."""

from datetime import date

from tunnelcast.data.spec import Text
from tunnelcast.data.table import Layout, Role
from tunnelcast.models.covariates.effects import AheadOptions
from tunnelcast.models.drive.options import Deadline, DriveOptions
from tunnelcast.models.inputs import Inputs

WHOSE_AND_WHEN = (
    Role("machine", "label", required=False),
    Role("period", "label", required=False),  # such as a sheet for each month. It changes nothing.
    Role("date", "time", required=False, becomes="start"),
    Role("start", "time"),
)
LAYOUTS = (
    Layout(
        (
            *WHOSE_AND_WHEN,
            Role("time", "time", required=False, blank="skip", becomes="start"),
            Role("progress", "place", blank="keep"),
        )
    ),
    Layout(
        (
            *WHOSE_AND_WHEN,
            Role("time", "time", required=False, becomes="start"),
            Role("advance", "number", blank="keep", minimum=0),
        ),
        summed_by=("machine", "start"),
    ),
)

DRAFT = """
# working = ["Mon-Fri 06:00-22:00"]   # or ["Mon 07:00 - Sat 07:00"]; by default every hour counts
# holidays = [2030-01-01]

[results]
# finish = ?  # for a breakthrough date: the last ring, or a chainage in quotes
# acceptance = { by = 2030-01-31, probability = 0.9 }
"""


class DueDate(Deadline):
    by: date


class ProgressResultOptions(AheadOptions):
    #: The last ring or chainage, or one for each machine.
    finish: Text | dict[str, Text] | None = None
    """The drive ends at. Its last ring or chainage."""
    acceptance: DueDate | None = None
    """Criterion."""

    def check_criterion(self) -> None:
        if self.acceptance:
            self.acceptance.check_finish(self.finish)


type ProgressInputs = Inputs[DriveOptions, ProgressResultOptions]
