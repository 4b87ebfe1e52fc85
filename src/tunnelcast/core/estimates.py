"""Results as draws. JSON, xarray and plain tables are all written from them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import Headline, Label
from tunnelcast.core.quantities import dates_of, jsonable, quantities, quantity

type Key = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Estimate:
    """An uncertain number. Its `samples` are evenly spaced over the posterior. Those of a date are days `since` one.

    A model puts it wherever its results have a quantity, and its path through them is its `key`. In JSON, its
    `details` stand beside its mean and its band.
    """

    samples: Array  # (sample,)
    label: str = ""
    unit: str = ""
    since: date | None = None
    key: Key = ()
    details: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def columns(cls, samples: Array, label: str = "", unit: str = "") -> "list[Estimate]":
        """One for each column of an array by (sample, column)."""
        return [cls(column, label, unit) for column in samples.T]

    def headline(self, interval: float) -> Headline:
        found = quantity(self.samples, interval)
        entry: Headline = {"label": self.label, "unit": self.unit, **found}
        if self.since:
            entry["since"], entry["dates"] = self.since.isoformat(), dates_of(found, self.since)
        return entry


def estimates_in(results: object, key: Key = ()) -> Iterator[Estimate]:
    """Every estimate among nested tables and lists, with its key."""
    if isinstance(results, Estimate):
        yield replace(results, key=key)
    elif isinstance(results, Mapping | list | tuple):
        for step, part in results.items() if isinstance(results, Mapping) else enumerate(results):
            yield from estimates_in(part, (*key, str(step)))


def as_quantities(results: object, interval: float) -> Any:
    """The results as JSON, with the mean, median and interval of each estimate."""
    by_length: dict[int, list[Estimate]] = {}
    for estimate in estimates_in(results):
        by_length.setdefault(len(estimate.samples), []).append(estimate)
    found: dict[Key, object] = {}
    for alike in by_length.values():  # Thousands of items are summarised far faster side by side.
        columns = np.array([estimate.samples for estimate in alike], dtype=float).T
        for estimate, summarised in zip(alike, quantities(columns, interval), strict=True):
            found[estimate.key] = {**summarised, **estimate.details}
    return jsonable(_replaced(results, (), found.__getitem__))


def labels_of(results: Mapping[str, object]) -> dict[str, Label]:
    """For each of the results whose estimates are all of one thing."""
    named = {key: {(each.label, each.unit) for each in estimates_in(part)} for key, part in results.items()}
    return {key: {"label": label, "unit": unit} for key, own in named.items() if len(own) == 1 for label, unit in own}


def as_medians(results: object) -> Any:
    """The results with each estimate's median in its place."""
    medians = {estimate.key: quantity(estimate.samples, 0.5)["median"] for estimate in estimates_in(results)}
    return _replaced(results, (), medians.__getitem__)


def _replaced(results: object, key: Key, value_of: Callable[[Key], object]) -> object:
    if isinstance(results, Mapping):
        return {step: _replaced(part, (*key, str(step)), value_of) for step, part in results.items()}
    if isinstance(results, list | tuple):
        return [_replaced(part, (*key, str(step)), value_of) for step, part in enumerate(results)]
    return value_of(key) if isinstance(results, Estimate) else results
