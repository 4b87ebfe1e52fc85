"""Each process's family: the one that the study names, or those that "auto" averages over."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.data.faults import at_rows
from tunnelcast.data.table import ROW, SOURCE
from tunnelcast.models.ram import wakeby
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.options import AVERAGED, LONG_TAILED, RamInputs
from tunnelcast.models.ram.processes import EventProcess, ProcessPriors, without_zeros
from tunnelcast.models.ram.screening import Screening
from tunnelcast.models.stats.mixture import stated_prior

type Auto = Callable[[EventProcess, ProcessPriors], EventProcess]
type Settled = tuple[EventProcess, list[Finding]]


@dataclass(frozen=True, eq=False)
class FamilyChooser:
    """`auto` takes the place of the paper's flow, wherever the study states no weights."""

    inputs: RamInputs
    period_names: list[str]
    subsystems: list[str]
    summarised: bool
    priors: ProcessPriors
    auto: Auto | None

    def settle(self, process: EventProcess) -> Settled:
        """The process with its family, or with those that it is averaged over; and what to tell the user."""
        findings = []
        if len(process.gaps) and not process.gaps["length"].any():
            findings.append(note(f"The {process.label} all took no time, so their rate comes from its prior."))
            process = replace(process, gaps=process.gaps[:0])
        family, gaps = self._stated_family(process), process.gaps
        settled, remarks = self._auto(process) if family == "auto" else self._named(process, family)
        findings += remarks
        shaped = [name for name in settled.mixture.families if name != "exponential" and not settled.is_fixed]
        if shaped and len(moved := gaps[without_zeros(gaps, shaped[0]) != gaps["length"]]):
            place = at_rows(listing(self.inputs.frame[SOURCE].unique()), moved[ROW].to_numpy())
            text = f"{place}: a {shaped[0]} cannot take a time of zero, so it counts as half the shortest."
            findings.append(note(text))
        return settled, findings

    def _stated_family(self, process: EventProcess) -> str:
        key, stated = f"{process.side}s", getattr(self.inputs.options, f"{process.side}s")
        if not isinstance(stated, dict):
            return str(stated)
        in_periods = {f"{period}.{name}" for period in self.period_names for name in self.subsystems}
        for name in stated:
            if name not in {*self.subsystems, *self.period_names, *in_periods}:
                raise InputError(f"[model] {key}: there is no subsystem '{name}'. {nearest(name, self.subsystems)}")
        names = (f"{process.period}.{process.subsystem}", process.subsystem, process.period)
        return next((stated[name] for name in names if name in stated), "auto")

    def _auto(self, process: EventProcess) -> Settled:
        weights, flow = self._stated_weights(process), Flow(process)
        if self.auto and not weights:
            return self.auto(process, self.priors), []
        family, reason, code = flow.choose()
        chosen = replace(process, family=family)
        if weights:
            settled = replace(chosen, averaged=weights)
        elif flow.enough and not self.summarised:
            further = LONG_TAILED if process.side == "repair" and self.inputs.options.long_tails else ()
            settled = Screening(chosen, self.priors, (*AVERAGED, *further)).averaged()
        else:
            settled = chosen.with_family(family)
        if process.gaps.empty or self.summarised:
            return settled, []
        also = f" A fit averages over {listing(settled.averaged)}." if settled.averaged else ""
        return settled, [Finding(code, f'"auto" chose {family} for the {process.label}: {reason}.{also}')]

    def _stated_weights(self, process: EventProcess) -> dict[str, float]:
        """From [model] family_weights. Summaries inform only an exponential, and a trend needs times to run on."""
        stated, key = self.inputs.options.family_weights, f"{process.side}s"
        name = next((name for name in (process.label, f"{key} of {process.subsystem}") if name in stated), key)
        prior = {} if self.summarised else stated_prior(stated, name, (*AVERAGED, *LONG_TAILED))
        if "power-law" in prior and not process.age:
            prior["exponential"] = prior.pop("power-law") + prior.get("exponential", 0.0)
        return prior

    def _named(self, process: EventProcess, family: str) -> Settled:
        findings = []
        if family == "wakeby" and self._is_fixed_wakeby(process):
            process = replace(process, is_fixed=True)
            if len(process.gaps):
                cause = f"The Wakeby of the {process.label} is fixed."
                effect = "The bands leave out its uncertainty, and updates do not move it."
                findings.append(Finding(Code.OTHER, f"{cause} {effect}"))
        elif family != "exponential" and self.summarised:
            raise InputError(
                f'[model] {process.side}s: summaries cannot inform a {family}. Choose "exponential", or give the log.'
            )
        elif family == "power-law" and not process.age:
            findings.append(note(f"The {process.label} have no times yet, so they are taken as exponential."))
            family = "exponential"
        return replace(process, is_named=True).with_family(family), findings

    def _is_fixed_wakeby(self, process: EventProcess) -> bool:
        names = [process.name(key) for key in wakeby.NAMES]
        values = [value for name in names if (value := self.inputs.fixed(name)) is not None]
        if len(values) < len(names):
            return False
        if not wakeby.is_valid(*values):
            raise InputError(f"[priors] {listing(names)} are no Wakeby. It needs γ ≥ 0, α + γ ≥ 0 and β + δ > 0.")
        return True
