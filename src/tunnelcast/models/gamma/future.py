"""Two changes of pace that the readings cannot show before they happen (docs/drift.md)."""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.drift import Drift
from tunnelcast.models.density import Draws

OWN_CHANGE = 0.5  # times item_cv
UNTESTED = 1.2  # over the intervals after the first: the share of futures that level off
MOST_LEVELLING = 0.6
FLATTEST = 0.05  # exponent


class GammaDrift(Drift):
    def with_future(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """In some futures a slowing time shape stops slowing, and the pace stays at that of the last interval.

        Their share is the greater, the fewer intervals have put the shape to the test.
        """
        values = super().with_future(draws, rng).values
        if not self.leans:
            return Draws(values)
        seen = np.count_nonzero(self.data.share, axis=1)[:, None]  # (line, 1)
        chance = np.minimum(UNTESTED / np.maximum(seen - 1, 1), MOST_LEVELLING)
        exponent, pace, length = values["exponent"][..., None].clip(FLATTEST), values["pace"], np.diff(self.edges)
        levels_off = (exponent < 1) & (rng.random(exponent.shape) < chance)
        exponent = np.minimum(exponent, 1)

        # The clock is run so that its power, the time shape, grows in step with the clock as it was.
        clock = np.cumulative_sum(pace * length, axis=-1, include_initial=True) / self.edges[len(self.data.length)]
        before, now = (np.take_along_axis(clock, (seen + offset)[None], axis=-1) for offset in (-1, 0))
        slope = (now**exponent - before**exponent) / (now - before)
        levelled = (now**exponent + slope * np.maximum(clock - now, 0)) ** (1 / exponent)
        faster = np.diff(levelled, axis=-1) / np.diff(clock, axis=-1).clip(1e-300)
        is_ahead = np.arange(len(length)) >= seen
        return Draws({**values, "pace": pace * np.where(levels_off & is_ahead, faster, 1.0)})


def own_changes(item_cv: Array, rng: np.random.Generator) -> Array:
    """A factor on each item's rate from now on. Items that differ from each other also differ from their own past."""
    return np.exp(rng.normal(0, OWN_CHANGE * item_cv))
