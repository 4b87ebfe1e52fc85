"""The families that "auto" gives to the streams of a shift log."""

from dataclasses import replace

from tunnelcast.models.ram.choosing import FamilyChooser
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.options import LONG_TAILED
from tunnelcast.models.ram.rivals import Contest
from tunnelcast.models.ram.streams import Stream

REPAIRS = ("exponential", "lognormal", "gamma")  # the families that "auto" averages over, beside the long-tailed


class ShiftChooser(FamilyChooser):
    def _auto(self, stream: Stream) -> Stream:
        """The paper's tests would take the changing pace for a trend, and a trend would run on to the breakthrough."""
        if self._stated_weights(stream):
            return super()._auto(stream)
        if stream.side == "failure" or not Flow(stream).enough:
            return stream
        families = (*REPAIRS, *LONG_TAILED * self.model.options.long_tails)
        return Contest(replace(stream, family="lognormal"), self.priors_of, families).averaged()
