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
from tunnelcast.models.lining.data import EFFECTS, RingLine
from tunnelcast.models.lining.density import LineDensity, neighbour_correlation
from tunnelcast.models.lining.multipliers import MultiplierSampler, log_factor, log_sizes, prior_effects
from tunnelcast.models.stats.maths import NUMPY

SOLVES = 200  # draws of the parameters, each of which gives several samples
DRIFT_AHEAD = 0.5  # times local_drift_sd: about what it comes to over half as long again as the record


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
    sampler, draws = MultiplierSampler.settled(density, data, draws, rng), draws.thin(SOLVES)
    repeats = -(-sample_count(max(len(rings), columns)) // len(draws))
    effects, levels = [], []
    for draw in range(len(draws)):
        multipliers = sampler.sample(draws[draw : draw + 1].values, repeats, rng)
        effects.append(multipliers.effects)
        levels.append(multipliers.levels(data, rng))
    draws = draws.spread(len(draws) * repeats)
    draws = scale.with_future(draws, rng) if scale else draws
    values, owner = draws.values, data.component

    loadings = line.exposure_now(rings) * log_sizes(values, owner)
    is_slowing = np.array([name == "strengthening" for name in EFFECTS])[:, None]
    unstrengthened = rings["factor"].to_numpy() * np.exp(log_factor(loadings * ~is_slowing, np.concatenate(effects)))
    slowing = np.exp(log_factor(loadings * is_slowing, np.concatenate(effects)))
    slowing *= np.where(rings["strengthened"] < np.inf, values["strengthened_pace"][:, owner], 1.0)
    is_drift = np.array([name.endswith("drift") for name in EFFECTS])[:, None]
    news = prior_effects(neighbour_correlation(NUMPY, values, data), rng)
    ahead = np.exp(log_factor(DRIFT_AHEAD * is_drift * log_sizes(values, owner), news))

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
    process = process[:, now]
    return Rings(
        items=rings.assign(origin=origin)[now],
        sign=sign[now],
        draws=draws,
        process=process.faster(multiplier * ahead[:, now]),
        level=level[:, now],
        rate=process.rate,
        scores=stratified_scores(multiplier.shape, rng),
        multiplier=multiplier,
    )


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
