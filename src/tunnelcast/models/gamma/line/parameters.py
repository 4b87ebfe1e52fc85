"""The parameters that a line adds, with their default priors."""

from collections.abc import Mapping

import numpy as np

from tunnelcast.models.gamma.line.data import Line
from tunnelcast.models.gamma.line.offsets import OffsetData
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, SPREAD, Prior, Support, up_to

SHARE = Support(0.0, 1.0, closed=True)


def line_parameters(
    line: Line, offsets: OffsetData, component: int, varies: bool, drifts: bool, units: Mapping[str, str]
) -> list[Parameter]:
    """`varies` says that rings have paces of their own."""
    rings, margin = line.surveyed[line.surveyed["index"] == component], line.surveys.courses[component].span
    gaps = np.diff(np.unique(rings["position"]))
    closest, extent = (float(np.median(gaps)), float(gaps.sum())) if len(gaps) else (1.0, 1.0)
    lengths = Prior(between=(closest, closest * np.clip(extent / closest / 4, 4, 100)))
    has_neighbours, is_placed = line.is_placed and (varies or drifts), line.is_placed
    declared = [
        (
            has_neighbours,
            "neighbour_share",
            SHARE,
            Prior(between=(0.2, 0.95)),
            0,
            "",
            "share of pace that neighbours have in common",
        ),
        (has_neighbours, "correlation_length", POSITIVE, lengths, 1, "position", "distance over which paces are alike"),
        (is_placed and drifts, "local_drift_sd", SPREAD, up_to(0.5), 0, "", "a ring's change of pace over the record"),
        (
            is_placed,
            "offset_sd",
            SPREAD,
            _offset_prior(offsets, component, margin),
            0,
            "reading",
            "error that a whole survey shares",
        ),
        (
            (rings["strengthened"] < np.inf).any(),
            "strengthened_pace",
            SHARE,
            Prior(between=(0.1, 0.8)),
            1,
            "",
            "pace after strengthening, over that before",
        ),
    ]
    return [
        Parameter(name, name, support, prior, meaning, units.get(role, ""))
        if is_free
        else Parameter.constant(name, name, otherwise)
        for is_free, name, support, prior, otherwise, role, meaning in declared
    ]


def _offset_prior(offsets: OffsetData, component: int, margin: float) -> Prior:
    """Half-normal, above twice the error of a survey's mean.

    The readings cannot tell smaller offsets from none, and one large offset beside them would stall the sampler.
    """
    precision = np.median(offsets.precision[offsets.component == component]) if component in offsets.component else 0
    least = 2 / np.sqrt(precision) if precision * margin**2 > 100 else 0.002 * margin
    return Prior(distribution="HalfNormal", sigma=max(0.012 * margin, 2 * least), lower=least)
