"""The groups of a fit's ArviZ tree that follow from its draws, and so are not saved with it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.seeds import Stream
from tunnelcast.inference.record import Record
from tunnelcast.inference.sampling import named_draws
from tunnelcast.models.density import FAMILY, Draws, Observed
from tunnelcast.models.stats.maths import NUMPY, log_normal
from tunnelcast.studies.problem import Problem

SAMPLE = ("chain", "draw")
CELLS_AT_ONCE = 500_000
STEP = 1e-4


def analysis_groups(record: Record, observed_data: xr.Dataset) -> dict[str, xr.Dataset]:
    """`observed_data` is the table, a variable for each column along one axis."""
    problem, posterior, rng = record.problem, record.posterior, record.problem.seeds.rng(Stream.TRACE)
    model, draws, shape = problem.model, record.predictive.draws, posterior.latent.shape[:2]
    prior_named = named_draws(problem, rng.standard_normal(posterior.scores.shape))
    prior_values = dict(model.draws(prior_named).values)
    for latent in model.density.latents:
        prior_values[latent.name] = latent.simulate(prior_values, model.data, rng)

    def group(arrays: Mapping[str, xr.DataArray]) -> xr.Dataset:
        return _by_chain(arrays, shape)

    groups = {
        "posterior": group(_variables(problem, posterior.named, draws) | model.integrated_out(draws, rng, True)),
        "prior": group(
            _variables(problem, prior_named, Draws(prior_values))
            | model.integrated_out(Draws(prior_values), rng, False)
        ),
        "log_prior": group(_log_priors(problem, posterior.scores)),
    }
    if problem.table.frame.empty or not len((observed := model.observed()).values):
        return groups
    terms = _in_chunks(
        lambda own: observed.log_density(NUMPY, own.values, observed.data, observed.values), draws, observed
    )
    replicas = _in_chunks(lambda own: observed.simulate(own.values, observed.data, rng), draws, observed)
    units = {observed.unit: list(observed.units)}
    rows = len(problem.table.frame)
    real = xr.Dataset(_parts(observed, observed.values[None], rows)).isel(sample=0)
    # ArviZ plots every variable of observed_data, so the table's other columns stand beside them as coordinates.
    columns = {name: ("row", column.to_numpy()) for name, column in observed_data.items() if name not in real}
    return groups | {
        "log_likelihood": group({observed.name: xr.DataArray(terms, units, ("sample", observed.unit))}),
        "posterior_predictive": group(_parts(observed, replicas, rows)),
        "observed_data": real.assign_coords({key: each for key, each in columns.items() if key != "row"}),
    }


def _variables(problem: Problem, named: Mapping[str, Array], draws: Draws) -> dict[str, xr.DataArray]:
    variables = {name: xr.DataArray(np.ravel(values), dims="sample") for name, values in named.items()}
    for latent in problem.model.density.latents:
        if labels := problem.model.latent_labels[latent.name]:
            values = draws.values[latent.name]
            variables[latent.name] = xr.DataArray(values, {latent.axis: labels}, ("sample", latent.axis))
    if FAMILY in draws.values:
        choices = {"choice": [mixture.name for mixture in problem.model.mixtures]}
        variables[FAMILY] = xr.DataArray(draws.values[FAMILY], choices, ("sample", "choice"))
    return variables


def _log_priors(problem: Problem, scores: Array) -> dict[str, xr.DataArray]:
    """Each free parameter's prior density: that of its score, over the slope of the map from the score.

    A parameter carried from an earlier fit has its density given those before it.
    """
    scores = scores.reshape(scores.shape[0] * scores.shape[1], -1 if scores.size else 0).copy()
    densities = {}
    for index, parameter in enumerate(problem.prior.free):
        folded = problem.prior.folded(parameter)
        if folded:
            scores[:, index] = np.abs(scores[:, index]) + STEP
        step = STEP * (np.arange(scores.shape[1]) == index)
        above, below = (problem.named(scores + side * step)[parameter.name] for side in (1, -1))
        log_density = log_normal(NUMPY, scores[:, index], 0, 1) - np.log((above - below) / (2 * STEP) / (1 + folded))
        densities[parameter.name] = xr.DataArray(log_density, dims="sample")
    return densities


def _in_chunks(work: Callable[[Draws], Array], draws: Draws, observed: Observed[Any]) -> Array:
    chunks = min(1 + len(draws) * len(observed.values) // CELLS_AT_ONCE, len(draws))
    return np.concatenate([work(draws[rows]) for rows in np.array_split(np.arange(len(draws)), chunks)])


def _parts(observed: Observed[Any], vectors: Array, rows: int) -> dict[str, xr.DataArray]:
    """A variable for each quantity: along the table's rows, with NaN for a blank, or else along its own labels."""
    arrays = {}
    for name, part in observed.parts.items():
        if part.rows is not None:
            values = np.full((len(vectors), rows), np.nan)
            values[:, part.rows] = vectors[:, part.positions]
            arrays[name] = xr.DataArray(values, {"row": np.arange(rows)}, ("sample", "row"))
        elif len(part.positions):
            axis, labels = f"{name}_of", [observed.labels[position] for position in part.positions]
            arrays[name] = xr.DataArray(vectors[:, part.positions], {axis: labels}, ("sample", axis))
    return arrays


def _by_chain(arrays: Mapping[str, xr.DataArray], shape: tuple[int, ...]) -> xr.Dataset:
    """With the axes of chain and draw for that of the samples, and names that NetCDF takes."""
    coords: dict[Any, Any] = {axis: np.arange(size) for axis, size in zip(SAMPLE, shape, strict=True)}
    variables = {}
    for name, array in arrays.items():
        variables[netcdf_name(name)] = ((*SAMPLE, *array.dims[1:]), array.to_numpy().reshape(*shape, *array.shape[1:]))
        coords |= {axis: labels.to_numpy() for axis, labels in array.coords.items()}
    return xr.Dataset(variables, coords)


def netcdf_name(name: str) -> str:
    """NetCDF keeps the slash for its groups."""
    return name.replace("/", "∕")
