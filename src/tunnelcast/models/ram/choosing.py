"""Each stream's family: the one that the study names, or those that "auto" averages over."""

from dataclasses import dataclass, replace

import pandas as pd

from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.data.faults import at_rows
from tunnelcast.data.table import ROW, SOURCE
from tunnelcast.models.base import Model
from tunnelcast.models.ram import wakeby
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.options import (
    AVERAGED,
    LONG_TAILED,
)
from tunnelcast.models.ram.rivals import Contest, PriorsOf
from tunnelcast.models.ram.streams import Stream, without_zeros
from tunnelcast.models.stats.mixture import stated_prior


@dataclass(frozen=True, eq=False)
class FamilyChooser:
    """It tells the user of its choices through the model's `warnings` and `flags`."""

    model: Model
    period_names: list[str]
    subsystems: list[str]
    summarised: bool
    priors_of: PriorsOf

    def settle(self, stream: Stream) -> Stream:
        """The stream with its family, or with those that it is averaged over."""
        if len(stream.gaps) and not stream.gaps["length"].any():
            self.model.warnings.append(f"The {stream.label} all took no time, so their rate comes from its prior.")
            stream = replace(stream, gaps=stream.gaps[:0])
        family = self._stated_family(stream)
        settled = self._auto(stream) if family == "auto" else self._named(stream, family)
        shaped = [name for name in settled.mixture.families if name != "exponential" and not settled.is_fixed]
        if shaped and len(moved := stream.gaps[without_zeros(stream.gaps, shaped[0]) != stream.gaps["length"]]):
            self.model.warnings.append(
                f"{self._place(moved)}: a {shaped[0]} cannot take a time of zero, so it counts as half the shortest."
            )
        return settled

    def _stated_family(self, stream: Stream) -> str:
        key, stated = f"{stream.side}s", getattr(self.model.options, f"{stream.side}s")
        if not isinstance(stated, dict):
            return str(stated)
        in_periods = {f"{period}.{name}" for period in self.period_names for name in self.subsystems}
        for name in stated:
            if name not in {*self.subsystems, *self.period_names, *in_periods}:
                raise InputError(f"[model] {key}: there is no subsystem '{name}'. {nearest(name, self.subsystems)}")
        names = (f"{stream.period}.{stream.subsystem}", stream.subsystem, stream.period)
        return next((stated[name] for name in names if name in stated), "auto")

    def _auto(self, stream: Stream) -> Stream:
        flow = Flow(stream)
        family, reason = flow.choose()
        chosen = replace(stream, family=family)
        if prior := self._stated_weights(stream):
            settled = replace(chosen, averaged=prior)
        elif flow.enough and not self.summarised:
            further = LONG_TAILED if stream.side == "repair" and self.model.options.long_tails else ()
            settled = Contest(chosen, self.priors_of, (*AVERAGED, *further)).averaged()
        else:
            settled = chosen.with_family(family)
        if len(stream.gaps) and not self.summarised:
            also = f" A fit averages over {listing(settled.averaged)}." if settled.averaged else ""
            self.model.warnings.append(f'"auto" chose {family} for the {stream.label}: {reason}.{also}')
        return settled

    def _stated_weights(self, stream: Stream) -> dict[str, float]:
        """From [model] family_weights. Summaries inform only an exponential, and a trend needs times to run on."""
        stated, key = self.model.options.family_weights, f"{stream.side}s"
        name = next((name for name in (stream.label, f"{key} of {stream.subsystem}") if name in stated), key)
        prior = {} if self.summarised else stated_prior(stated, name, (*AVERAGED, *LONG_TAILED))
        if "power-law" in prior and not stream.age:
            prior["exponential"] = prior.pop("power-law") + prior.get("exponential", 0.0)
        return prior

    def _named(self, stream: Stream, family: str) -> Stream:
        if family == "wakeby" and self._is_fixed_wakeby(stream):
            stream = replace(stream, is_fixed=True)
        elif family != "exponential" and self.summarised:
            raise InputError(
                f'[model] {stream.side}s: summaries cannot inform a {family}. Choose "exponential", or give the log.'
            )
        elif family == "power-law" and not stream.age:
            self.model.warnings.append(f"The {stream.label} have no times yet, so they are taken as exponential.")
            family = "exponential"
        return replace(stream, is_named=True).with_family(family)

    def _place(self, gaps: pd.DataFrame) -> str:
        return at_rows(listing(self.model.frame[SOURCE].unique()), gaps[ROW].to_numpy())

    def _is_fixed_wakeby(self, stream: Stream) -> bool:
        names = [stream.name(key) for key in wakeby.NAMES]
        values = [value for name in names if (value := self.model.fixed(name)) is not None]
        if len(values) < len(names):
            return False
        if not wakeby.is_valid(*values):
            raise InputError(f"[priors] {listing(names)} are no Wakeby. It needs γ ≥ 0, α + γ ≥ 0 and β + δ > 0.")
        if len(stream.gaps):
            self.model.flags.append(
                f"The Wakeby of the {stream.label} is fixed. The bands leave out its uncertainty, and updates do not "
                "move it."
            )
        return True
