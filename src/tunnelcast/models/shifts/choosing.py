"""The families that "auto" gives to the processes of a shift log."""

from dataclasses import replace

from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.options import LONG_TAILED
from tunnelcast.models.ram.processes import EventProcess, ProcessPriors
from tunnelcast.models.ram.screening import Screening

REPAIRS = ("exponential", "lognormal", "gamma")  # the families that "auto" averages over, beside the long-tailed


def without_trend(process: EventProcess, priors: ProcessPriors) -> EventProcess:
    """The paper's tests would take the changing rate for a trend, and a trend would run on to the breakthrough."""
    if process.side == "failure" or not Flow(process).enough:
        return process
    families = (*REPAIRS, *LONG_TAILED) if priors.inputs.options.long_tails else REPAIRS
    return Screening(replace(process, family="lognormal"), priors, families).averaged()
