"""The parameters that a line adds, with their default priors."""

import numpy as np

from tunnelcast.models.degradation.paths import optional
from tunnelcast.models.gamma.terms import GammaTerms
from tunnelcast.models.lining.data import RingLine
from tunnelcast.models.lining.offsets import OffsetData
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, SPREAD, Prior, Support, up_to

SHARE = Support(0.0, 1.0, closed=True)


def line_parameters(terms: GammaTerms, line: RingLine, offsets: OffsetData, component: int) -> list[Parameter]:
    units = terms.readings.inputs.units
    rings, margin = line.surveyed[line.surveyed["index"] == component], line.surveys.thresholds[component].span
    gaps = np.diff(np.unique(rings["position"]))
    closest, extent = (float(np.median(gaps)), float(gaps.sum())) if len(gaps) else (1.0, 1.0)
    lengths = Prior(between=(closest, closest * np.clip(extent / closest / 4, 4, 100)))
    shared = Prior(between=(0.2, 0.95)), "share of pace that neighbours have in common"
    share = Parameter("neighbour_share", "neighbour_share", SHARE, *shared)
    alike = lengths, "distance over which paces are alike", units.get("position", "")
    length = Parameter("correlation_length", "correlation_length", POSITIVE, *alike)
    drift = Parameter("local_drift_sd", "local_drift_sd", SPREAD, up_to(0.5), "a ring's change of pace over the record")
    errors = _offset_prior(offsets, component, margin), "error that a whole survey shares", units.get("reading", "")
    offset = Parameter("offset_sd", "offset_sd", SPREAD, *errors)
    slowing = Prior(between=(0.1, 0.8)), "pace after strengthening, over that before"
    slowed = Parameter("strengthened_pace", "strengthened_pace", SHARE, *slowing)
    has_neighbours = line.is_placed and (terms.item_effects or terms.drifts)
    return [
        optional(has_neighbours, share, 0),
        optional(has_neighbours, length, 1),
        optional(line.is_placed and terms.drifts, drift, 0),
        optional(line.is_placed, offset, 0),
        optional(bool((rings["strengthened"] < np.inf).any()), slowed, 1),
    ]


def _offset_prior(offsets: OffsetData, component: int, margin: float) -> Prior:
    """Half-normal, above twice the error of a survey's mean.

    The readings cannot tell smaller offsets from none, and one large offset beside them would stall the sampler.
    """
    precision = np.median(offsets.precision[offsets.component == component]) if component in offsets.component else 0
    least = 2 / np.sqrt(precision) if precision * margin**2 > 100 else 0.002 * margin
    return Prior(distribution="HalfNormal", sigma=max(0.012 * margin, 2 * least), lower=least)
