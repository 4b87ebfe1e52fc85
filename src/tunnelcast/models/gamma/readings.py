"""What the readings show about themselves: whether they are noisy, and whether they start from 0."""

from typing import TYPE_CHECKING

import numpy as np

from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.spelling import place_of

if TYPE_CHECKING:
    from tunnelcast.models.gamma.model import Gamma


def has_noise(model: "Gamma") -> bool:
    steps, asked = model.surveys.steps, model.options.noise
    if model.summarised:
        if asked or model.options.item_effects or model.options.start == "first":
            raise InputError(
                '[model] noise, item_effects and start = "first" need each item\'s readings, and these data are '
                "summaries. Remove those keys."
            )
        return False
    backward, repeats = steps[steps["rise"] < 0], steps[steps["rise"] == 0]
    if asked is False and len(backward):
        raise InputError(
            f"{place_of(backward)}: the reading goes backwards, which a gamma process without noise "
            "cannot do. Remove noise = false from [model], or correct the readings."
        )
    if asked is None and len(backward) + len(repeats):
        model.warnings.append(
            f"Of {len(steps)} increments, {len(backward)} go backwards and {len(repeats)} repeat the reading "
            f"before ({place_of(steps[steps['rise'] <= 0])}), so measurement noise is part of the model."
        )
    elif asked is False and len(repeats):
        model.warnings.append(
            f"{place_of(repeats)}: the reading repeats the one before, so the readings are taken as rounded."
        )
    if asked is None:
        return len(backward) + len(repeats) > 0 or model.speaks_of("noise")
    return asked


def start_doubts(surveys: Surveys) -> list[Finding]:
    """For a study that names no start."""
    steps = surveys.steps
    if surveys.items["measured"].all():
        return []
    # Against the next increments alone, since a pace may honestly fall much further over a long record.
    early = steps[steps["step"] <= 2].assign(length=steps["end"] - steps["begin"])
    sums = early.groupby(early["step"] == 0)[["rise", "length"]].sum()
    if len(sums) < 2:
        return []
    later = early["rise"][early["step"] > 0]
    error = np.nan_to_num(2 * later.std() * np.sqrt(len(later)))
    pace = (sums["rise"] + [error, 0]) / sums["length"]
    if not pace[True] > 6 * pace[False] > 0:
        return []
    doubt = Finding(
        Code.START,
        "The first readings lie far from 0, where the process is taken to start.",
        'Under [model], set start to the reading when new, or to "first".',
    )
    if pace[True] > 100 * pace[False]:
        raise InputError(str(doubt))
    return [doubt]
