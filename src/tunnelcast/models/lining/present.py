"""The line as it stands: every ring's level and its multiplier from now on, whether it was surveyed or not."""

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.rings import Rings, sample_count, stratified_scores
from tunnelcast.models.gamma.time_scale import TimeScale
from tunnelcast.models.lining.data import EFFECTS, EXPOSURE, RingLine
from tunnelcast.models.lining.density import LineDensity
from tunnelcast.models.lining.multipliers import MultiplierSampler, log_factor, log_sizes
from tunnelcast.models.lining.surges import Surges
from tunnelcast.models.stats.maths import NUMPY

IS_DRIFT = np.array([name.endswith("drift") for name in EFFECTS])
SOLVES = 400  # draws of the parameters, each of which gives several samples
STEPS_AHEAD = np.array([0, 0.2, 0.5, 1.2, 3])  # of the record's length. The last step goes on without end.


def sample_line(
    line: RingLine,
    density: LineDensity,
    scale: TimeScale | None,
    draws: Draws[GammaName],
    rng: np.random.Generator,
    columns: int,
) -> Rings:
    rings, rng = line.every_ring, np.random.default_rng(Seeds.drawn(rng).seed)
    data = line.data(rings, scale, shared_patterns=False)
    count = sample_count(max(len(rings), columns))
    sampler, draws = MultiplierSampler.settled(density, data, draws, rng), draws.thin(min(SOLVES, count))
    repeats = -(-count // len(draws))
    surges, effects, levels = line.sample_surges(rings, len(draws), rng), [], []
    for draw in range(len(draws)):
        multipliers = sampler.sample(draws[draw : draw + 1].values, surges[draw], repeats, rng)
        effects.append(multipliers.effects)
        levels.append(multipliers.levels(data, rng))
    surges, draws = surges[np.arange(len(draws)).repeat(repeats)], draws.spread(len(draws) * repeats)
    draws = scale.with_future(draws, rng) if scale else draws
    values, owner = draws.values, data.component

    scores, sizes = np.concatenate(effects), log_sizes(values, owner)
    loadings = _exposure_now(rings, surges) * sizes
    is_slowing = np.array([name == "strengthening" for name in EFFECTS])[:, None]
    unstrengthened = surges.factor * np.exp(log_factor(loadings * ~is_slowing, scores))
    slowing = np.exp(log_factor(loadings * is_slowing, scores))
    slowing *= np.where(rings["strengthened"] < np.inf, values["strengthened_pace"][:, owner], 1.0)

    process = Process.ahead(values, density.saturates)[:, owner]
    process = process.faster(line.surveys.own_multiplier(values, rings["kind"]))
    born, end, strengthened = (rings[key].to_numpy() for key in ("born", "end", "strengthened"))
    waited = process.between(NUMPY, end, np.where(strengthened < np.inf, strengthened - born, end), born)
    before_strengthening = rng.gamma(waited * unstrengthened * np.maximum(1 - slowing, 0)) / process.rate
    sign = line.surveys.sign[owner]
    origin, origin_error = _origins(rings, len(draws), rng)
    level = np.concatenate(levels) + before_strengthening + sign * origin_error

    now = rings["current"].to_numpy()
    multiplier = (unstrengthened * slowing)[:, now]
    process = process[:, now].faster(multiplier)
    if values["local_drift_sd"].any():
        process = _drifting(line, process, rings[now], sizes[:, IS_DRIFT][..., now], scores[:, IS_DRIFT][..., now])
    return Rings(
        items=rings.assign(origin=origin)[now],
        sign=sign[now],
        draws=draws,
        process=process,
        level=level[:, now],
        rate=process.rate,
        scores=stratified_scores(multiplier.shape, rng),
        multiplier=multiplier,
    )


def _drifting(line: RingLine, process: Process, rings: pd.DataFrame, sizes: Array, scores: Array) -> Process:
    """With each ring's local drift carried on from its last reading. Its effects are by (sample, effect, ring)."""
    born = rings["born"].to_numpy()
    edges = rings["end"].to_numpy() + line.record[1] * STEPS_AHEAD[:, None]  # (step, ring)
    exposures = line.drift_exposure(born + (edges[1:] + edges[:-1]) / 2)
    logs = np.array([log_factor(exposure * sizes, scores) for exposure in exposures])
    return process.trending(edges[:-1], logs - log_factor(sizes / 2, scores), np.zeros(()), born)


def _exposure_now(rings: pd.DataFrame, surges: Surges) -> Array:
    """How much of each effect acts at the last survey, by (sample, effect, ring)."""
    kinds = np.broadcast_arrays(1.0, 0.5, rings["strengthened"].to_numpy() < np.inf, surges.onset < np.inf)
    return np.stack(kinds, axis=1)[:, EXPOSURE]


def _origins(rings: pd.DataFrame, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each ring's first reading, and samples of its error by (sample, ring).

    An unsurveyed ring's resembles that of the nearest, as far as surveyed rings at that distance resemble each other.
    The rest of it is drawn from how the surveyed rings differ.
    """
    origin, error = rings["origin"].to_numpy(dtype=float, copy=True), np.zeros((count, len(rings)))
    for _, own in rings.groupby("index"):
        seen, unseen = own[own["surveyed"] & own["current"]], own[~own["surveyed"]]
        mean = seen["origin"].mean()
        deviations = (seen["origin"] - mean).to_numpy()
        if unseen.empty or not deviations.any():
            continue
        alike = np.clip(deviations[1:] @ deviations[:-1] / (deviations @ deviations), 0, 0.99)
        # No closer than the surveyed rings lie, since nothing shows that nearer ones are more alike.
        kept = alike ** np.maximum(unseen["distance"].to_numpy() / (seen["position"].diff().median() or 1), 1)
        origin[unseen.index] = mean + kept * (unseen["origin"] - mean)
        error[:, unseen.index] = np.sqrt(1 - kept**2) * rng.choice(deviations, (count, len(unseen)))
    return origin, error
