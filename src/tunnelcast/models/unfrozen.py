# mypy: ignore-errors
"""The mutable builders, behind the interface of base.py. This file goes when the last of them is frozen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.core.seeds import Stream
from tunnelcast.models import outcomes
from tunnelcast.models.base import Model
from tunnelcast.models.inputs import Inputs, Site

Flag = Finding | str


def Headline(label, unit, samples, since=None):  # noqa: ANN001, ANN201
    return Estimate(samples, label, unit, since)


@dataclass(frozen=True, eq=False)
class Outcome:
    results: dict[str, Any]
    curves: xr.Dataset
    headlines: Sequence[Estimate]
    acceptance: outcomes.Acceptance | None = None
    warnings: Sequence[str] = ()
    flags: Sequence[Flag] = ()
    chosen: Mapping[str, Any] = field(default_factory=dict)
    doubts: Sequence[Finding] = ()


def _findings(source: Any) -> list[Finding]:
    flags = [Finding(Code.OTHER, flag) if isinstance(flag, str) else flag for flag in source.flags]
    return [*source.doubts, *flags, *map(note, source.warnings)]


class Unfrozen(Model):
    variant = ""
    __setattr__ = object.__setattr__

    def __init__(self, inputs: Any) -> None:
        self.inputs, self.frame, self.options, self.units = inputs, inputs.frame, inputs.options, inputs.units
        self.given, self.site = inputs.priors, inputs.site
        self.warnings, self.flags, self.doubts, self.choices = [], [], [], {}
        self.latent_labels, self.mixtures = {}, []
        self.speaks_of, self.leaves_free = inputs.has_prior, inputs.has_free_parameters
        self.typical, self.fixed = inputs.prior_median, inputs.fixed
        self.prepare()
        if inputs.result_options is not None:
            self.check_asked(inputs.result_options)
        self.parameters = self.declare()
        self.findings = _findings(self)

    @classmethod
    def unasked(cls, frame: Any, options: Any, units: Any, given: Any, site: Any = None) -> Any:
        """A model within another, which never sees the study's [results]."""
        return cls(Inputs(frame, options, None, units, given, site or Site()))

    def check_asked(self, result_options: Any) -> None:
        pass

    def futures(self, draws: Any, scenario: Any, seeds: Any) -> Any:
        return draws, seeds

    def outcome(self, futures: Any) -> outcomes.Outcome:
        old = self.predict(futures[0], self.inputs.result_options, futures[1].rng(Stream.FUTURES))
        new = outcomes.Outcome(old.results, old.curves, old.headlines, old.acceptance, _findings(old))
        return replace(new, chosen=old.chosen)

    def classical(self, chosen: Any) -> Any:
        return self.old_classical(self.inputs.result_options.model_copy(update=chosen))
