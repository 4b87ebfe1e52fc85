"""What a kind of study takes, and how its model is built."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Literal

import pandas as pd

from tunnelcast.core.kinds import KINDS
from tunnelcast.core.schema import Section
from tunnelcast.data.table import Layout, Role
from tunnelcast.data.tables.merge import Merged, Mode, merge
from tunnelcast.models.base import Model
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.outcomes import ResultOptions

type ModelTable = dict[str, Any]
type Extra = Literal["route", "programme", "data.events.broken", "data.order", "data.machine", "maintenance"]


def _by_identity(old: pd.DataFrame, new: pd.DataFrame, layout: Layout, mode: Mode, options: Section) -> Merged:
    return merge(old, new, layout, mode)


@dataclass(frozen=True, kw_only=True)
class Blueprint[O: Section, R: ResultOptions]:
    options: type[O]  # its [model]
    result_options: type[R]  # its [results]
    layouts: tuple[Layout, ...]  # With none, each mapped column is a variable.
    build: Callable[[Inputs[O, R]], Model[Any, Any]]  # It chooses the variant.
    takes: tuple[Extra, ...] = ()  # A study of any other kind is refused these.
    # The results that `Fit.results` holds, each with a name for every level of its nesting.
    axes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The [model] table for data that have grown, and a remark on any change to it.
    options_for_grown: Callable[[ModelTable, pd.DataFrame], tuple[ModelTable, list[str]]] = lambda table, _: (table, [])
    # How an update joins new rows to a fit's, under the study's [model].
    merge: Callable[[pd.DataFrame, pd.DataFrame, Layout, Mode, O], Merged] = _by_identity
    draft: str = ""  # the optional lines of a drafted study, as comments that show the defaults

    def layout(self, roles: Sequence[str]) -> Layout:
        """The form of table that fits the roles a study maps."""
        if not self.layouts:
            return Layout(tuple(Role(name, "number", blank="keep", check_units=True) for name in roles))

        def fit(layout: Layout) -> int:
            return sum(1 if role.name in roles else -role.required for role in layout.roles)

        return max(self.layouts, key=fit)


def blueprint_of(kind: str) -> Blueprint[Any, Any]:
    blueprint: Blueprint[Any, Any] = resolve_name(KINDS[kind].blueprint)
    return blueprint
