"""The probability of an event for each draw: exact for thresholds, else by adaptive directional sampling."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import evenly
from tunnelcast.models.limit_state.expression import Condition, Event, variables_of
from tunnelcast.models.limit_state.joint import Joint

RADII = np.arange(0, 8.01, 1 / 3)
REPLICATES = 8
TOLERANCE = 0.01
ADAPTATION = 0  # the seed of the trial directions
NEGLIGIBLE = 1e-12
POINTS_AT_ONCE = 400_000
MOST_POINTS = 30_000_000


def is_exact(event: Event) -> bool:
    return len(variables_of(event)) <= 2 and all(condition.threshold for condition in event.conditions)


def probabilities(joint: Joint, events: Sequence[Event]) -> tuple[Array, float]:
    """By (event, draw), and the relative standard error of the first event's, which must contain the others."""
    joint = joint.only(variables_of(events[0]))
    if is_exact(events[0]):
        return np.array([_cells(joint, event) for event in events]), 0.0
    shape, count = _adapt(joint[evenly(len(joint), min(len(joint), 6))], events[0]), 16 if len(joint) > 20 else 512
    while True:
        seeds = np.random.SeedSequence(count).spawn(REPLICATES)
        sets = [_directions(shape, count, np.random.default_rng(seed)) for seed in seeds]
        directions, weights = (np.concatenate(parts) for parts in zip(*sets, strict=True))
        masses = _masses(joint, events, directions) * weights
        replicates = masses[0].reshape(len(joint), REPLICATES, count).mean(axis=-1)
        relative = (
            replicates.std(axis=1, ddof=1) / np.sqrt(REPLICATES) / np.maximum(replicates.mean(axis=1), NEGLIGIBLE)
        )
        error = float(np.quantile(relative, 0.75))
        if error < TOLERANCE or 4 * masses[0].size * len(RADII) > MOST_POINTS:
            return np.minimum(masses.mean(axis=-1), 1), error
        count *= 4 if error > 2 * TOLERANCE else 2


def failing_points(joint: Joint, event: Event, count: int, rng: np.random.Generator) -> Array:
    """Independent scores given that the event holds, by (draw, point, variable), or NaN where it is too rare to find.

    They are resampled from points along the rays that directional sampling favours.
    """
    size, tried = len(joint.names), 2048 if len(joint) > 20 else 65536
    shape, found = _adapt(joint[evenly(len(joint), min(len(joint), 6))], event), []
    for rows in np.array_split(np.arange(len(joint)), 1 + len(joint) // 25):
        directions, weights = _directions(shape, tried, rng)
        radii = (rng.permutation(tried) + rng.random(tried)) * RADII[-1] / tried
        points = directions * radii[:, None]
        for masses in event.holds(joint[rows].at(points[None])) * weights * stats.chi.pdf(radii, size):
            is_found = masses.any()
            found.append(
                rng.choice(points, count, p=masses / masses.sum()) if is_found else np.full((count, size), np.nan)
            )
    return np.array(found)


def _cells(joint: Joint, event: Event) -> Array:
    """The thresholds cut the plane into rectangles, in each of which the event holds or does not."""
    cuts = [condition.threshold for condition in event.conditions if condition.threshold]
    inside, below, strips = [], [], []
    for index, name in enumerate(joint.names):
        edges = np.unique([value for variable, value in cuts if variable == name])
        inside.append(np.r_[-np.inf, (edges[1:] + edges[:-1]) / 2, np.inf])
        scores = np.pad(joint.scores(index, edges), ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        below.append(special.ndtr(scores))
        strips.append(np.where(scores[:, :-1] > 0, -np.diff(special.ndtr(-scores)), np.diff(below[-1])))
    holds = event.holds(dict(zip(joint.names, np.meshgrid(*inside, indexing="ij"), strict=True)))
    if len(joint.names) == 1:
        return strips[0] @ holds
    corners = np.empty((len(joint), below[0].shape[1], below[1].shape[1]))
    for row, column in product(*map(range, corners.shape[1:])):
        corners[:, row, column] = joint.copula_cdf(np.c_[below[0][:, row], below[1][:, column]])
    # Differences of the CDF lose an upper tail's last digits, which the marginals' own bounds restore.
    cells = np.diff(np.diff(corners, axis=1), axis=2).clip(0, np.minimum(strips[0][:, :, None], strips[1][:, None]))
    least = np.maximum(strips[0] @ holds.all(axis=1), strips[1] @ holds.all(axis=0))
    return np.clip((cells * holds).sum(axis=(1, 2)), least, 1)


def _directions(shape: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Unit vectors, a quarter of them uniform and the rest drawn out by `shape`, with their importance weights."""
    size = len(shape)
    if size == 2:
        angles = (
            2 * np.pi * (np.r_[np.arange(count // 4) * 4, np.arange(3 * count // 4) * 4 / 3] / count + rng.random())
        )
        normal = np.c_[np.cos(angles), np.sin(angles)]
    elif size == 1:
        normal = np.resize([1.0, -1.0], (count, 1))
    else:
        normal = special.ndtri(stats.qmc.Sobol(size, rng=rng).random(count).clip(1e-12, 1 - 1e-12))
    vectors = np.r_[normal[: count // 4], normal[count // 4 :] @ np.linalg.cholesky(shape).T]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    density = ((vectors @ np.linalg.inv(shape)) * vectors).sum(axis=1) ** (-size / 2) / np.sqrt(np.linalg.det(shape))
    return vectors, 1 / (0.25 + 0.75 * density)


def _adapt(joint: Joint, event: Event) -> Array:
    """The shape of an angular normal distribution that favours the directions which hold the probability."""
    size, rng = len(joint.names), np.random.default_rng(ADAPTATION)
    shape = np.eye(size)
    for _ in range(2 + size // 2):
        directions, weights = _directions(shape, 256 if size < 3 else 2048, rng)
        masses = _masses(joint, [event], directions)[0] * weights
        shares = (masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        if shares.any():
            moments = (directions.T * shares) @ directions / shares.sum()
            shape = moments + 0.01 * np.eye(size)
    return shape


def _masses(joint: Joint, events: Sequence[Event], directions: Array) -> Array:
    """By (event, draw, direction): the chi distribution's mass on the stretches of a ray where the event holds."""
    chunks = min(1 + len(joint) * len(directions) * len(RADII) // POINTS_AT_ONCE, len(joint))
    parts = [_ray_masses(joint[rows], events, directions) for rows in np.array_split(np.arange(len(joint)), chunks)]
    return np.concatenate(parts, axis=1).reshape(len(events), len(joint), len(directions))


def _ray_masses(joint: Joint, events: Sequence[Event], directions: Array) -> Array:
    """Each condition's crossings are found apart, so that a sliver between two conditions is not stepped over."""
    values = joint.at((directions[:, None] * RADII[:, None]).reshape(1, -1, len(joint.names)))
    holds = {each: each.holds(values).reshape(-1, len(RADII)) for each in events[0].conditions}
    found = [_crossings(joint, condition, directions, grid) for condition, grid in holds.items()]
    owner = np.repeat(np.arange(len(found)), [len(rays) for rays, _ in found])
    ray, radius = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.lexsort((radius, ray))
    owner, ray, beyond = owner[order], ray[order], special.chdtrc(len(joint.names), radius[order] ** 2)
    origin, before, after = {each: grid[:, 0] for each, grid in holds.items()}, {}, {}
    for number, condition in enumerate(holds):
        earlier = np.cumsum(owner == number) - (owner == number)
        before[condition] = origin[condition][ray] ^ ((earlier - earlier[np.searchsorted(ray, ray)]) % 2 == 1)
        after[condition] = before[condition] ^ (owner == number)
    masses = np.array([event.given(origin) for event in events], dtype=float)
    for mass, event in zip(masses, events, strict=True):
        np.add.at(mass, ray, (1.0 * event.given(after) - event.given(before)) * beyond)
    return masses.clip(0)


def _crossings(joint: Joint, condition: Condition, directions: Array, holds: Array) -> tuple[Array, Array]:
    """The ray and the radius of each change in `holds`, by bisection."""
    ray, step = np.nonzero(holds[:, 1:] != holds[:, :-1])
    crossed, direction = joint[ray // len(directions)], directions[ray % len(directions)]
    low, width = RADII[step], RADII[1]
    for _ in range(9):
        width /= 2
        there = condition.holds(crossed.at((direction * (low + width)[:, None])[:, None]))[:, 0]
        low = np.where(there == holds[ray, step], low + width, low)
    return ray, low + width / 2
