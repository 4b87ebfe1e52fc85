"""The [route] table of a study: what lies along the tunnel, behind the machine and ahead of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.schema import NonNegative, Section
from tunnelcast.data.cells.chainage import METRES, parse_chainage
from tunnelcast.data.cells.units import SECONDS, header_unit
from tunnelcast.data.equations import steadiest
from tunnelcast.data.faults import Remarks, at_rows
from tunnelcast.data.formats.grid import as_text
from tunnelcast.data.origin import Origin, age_in_words
from tunnelcast.data.spec import DataSpec, Text, Words
from tunnelcast.data.table import BOOKKEEPING, ORDER, ROW, Layout, Role, Route, Table
from tunnelcast.data.tables.headers import Request, find_column
from tunnelcast.data.tables.numbering import OFFER
from tunnelcast.data.tables.reader import read_table
from tunnelcast.data.tables.sources import open_parts

ROLES = (
    Role("from", "place"),
    Role("to", "place"),
    Role("share", "number", required=False, blank="keep", minimum=0),
)
SHARE_SLACK = 0.02  # Three thirds may be written as 33%.


class RouteSpec(Section):
    """The ground along the tunnel (docs/study.md). Keys that [data] has too mean the same."""

    #: The table of the ground, with a row for each stretch.
    file: str
    """Workbook [file]."""
    #: The headers of `from` and `to`; and of `share`, if a mixed face has a row for each kind of ground.
    columns: dict[str, Text] = Field(default_factory=lambda: {"from": "from", "to": "to"})
    """Columns [column]. Which column holds what."""
    #: How far each boundary ahead may be out, as a standard deviation.
    boundary_sd: NonNegative = 0.0
    """Doubt about each boundary [age]. A standard deviation."""

    sheet: Text | None = None
    """Sheet [sheet]."""
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    """Header row. Leave it blank to have it found."""
    missing: Words = ()
    where: dict[str, Text | list[Text]] = Field(default_factory=dict)
    exclude: dict[str, Text | list[Text]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_its_roles(self) -> Self:
        names = [role.name for role in ROLES]
        for name in self.columns:
            if name not in names:
                raise ValueError(f"columns: '{name}' is not a role in a route. {nearest(name, names)}")
        if not {"from", "to"} <= set(self.columns):
            raise ValueError('columns needs both ends, as in columns = { from = "From", to = "To" }.')
        self.as_data()
        return self

    def as_data(self) -> DataSpec:
        return DataSpec.model_validate(self.model_dump(exclude={"boundary_sd"}) | {"serial_dates": False})


@dataclass(frozen=True, eq=False)
class RouteFile:
    """A route as its file has it. Only the data show which way the drive goes along it."""

    spec: RouteSpec
    table: Table

    @classmethod
    def read(cls, spec: RouteSpec, sought: Mapping[Role, str], folder: Path) -> "RouteFile":
        """With those `sought` columns that the file has."""
        try:
            table = _read(spec, sought, folder)
        except InputError as error:
            raise InputError(str(error).replace("[data]", "[route]")) from None
        findings = tuple(
            replace(
                each, cause=each.cause.replace("[data]", "[route]"), remedy=each.remedy.replace("[data]", "[route]")
            )
            for each in table.findings
        )
        return cls(spec, replace(table, findings=findings))

    @property
    def roles(self) -> list[str]:
        """Those of its effects and levels."""
        return [name for name in self.table.frame.columns if name not in ("from", "to", "share", *BOOKKEEPING)]

    def along(self, data: DataSpec, direction: int | None) -> Route:
        """In the ages of the data. `direction` is that of their chainages, if they show one yet."""
        if data.order:
            return self._along_order(data)
        name, rows = self.table.sources[0].name, self.table.frame
        begin, end = (_offsets(self.table, role, data) for role in ("from", "to"))
        is_dated = self.table.forms.get("from") == "dates"
        if data.equations and not is_dated:
            begin, end = _continued(begin, end, rows[ROW], name, data)
        if direction is None:
            direction = -1 if data.origin_chainage is not None and (end - begin).sum() < 0 else 1
        rows = rows.assign(since=direction * begin + 0.0, until=direction * end + 0.0, share=_shares(rows))
        at = partial(age_in_words, unit=data.age_unit or "", origin=Origin.of(data, direction))
        offer = partial(_offer_equation, origin=Origin.of(data, direction), is_dated=is_dated)
        if data.age_unit == "rings":
            rows = _with_last_rings(rows)
        _check_direction(rows, name, self.spec, at(0))
        sections = _sections(rows[rows["until"] > 0], name, "share" in self.spec.columns, at, offer)
        return self._route(sections, direction)

    def _along_order(self, data: DataSpec) -> Route:
        """In the values of [data] order, from the lowest to the highest."""
        name, rows, form = self.table.sources[0].name, self.table.frame, self.table.forms.get("from")
        begin, end = rows["from"], rows["to"]
        if data.equations and form != "dates":
            begin, end = _continued(begin, end, rows[ROW], name, data)
        lowest = min(begin.min(), end.min()) - 1  # Sections count from 1, as rings do.
        rows = rows.assign(
            since=np.minimum(begin, end) - lowest, until=np.maximum(begin, end) - lowest, share=_shares(rows)
        )
        if form in (None, "ring numbers") and rows["since"].nunique() > 1:
            rows = _with_last_rings(rows)

        def at(offset: float) -> str:
            return (
                f"{datetime(1970, 1, 1) + timedelta(offset + lowest):%Y-%m-%d}"
                if form == "dates"
                else f"{offset + lowest:.10g}"
            )

        sections = _sections(rows, name, "share" in self.spec.columns, at, lambda back, ahead: "")
        return self._route(sections.assign(since=sections["since"] + lowest, until=sections["until"] + lowest), 1)

    def check_written_like(self, table: Table, data: DataSpec) -> None:
        """Ring numbers could pass for chainages, so the route's ends must have the form of the `table`'s order."""
        forms = self.table.forms.get("from"), table.forms.get(ORDER)
        own, order = (form if form in ("chainages", "dates") else "numbers" for form in forms)
        headers = self.spec.columns["from"], data.order or ""
        if own != order and ("dates" in (own, order) or header_unit(headers[own != "numbers"]) != "m"):
            raise InputError(
                f"{self.table.sources[0].name}: '{headers[0]}' holds {own}, and the order '{headers[1]}' holds "
                f"{order}. Under [route] columns, name ends that are written as the order is. Plain metres need (m) "
                "in their header."
            )

    def _route(self, sections: pd.DataFrame, direction: int) -> Route:
        name = self.table.sources[0].name
        for role in self.roles:
            sections[role] = sections[role].mask(sections[role] == "")
            if sections[role].isna().all():
                raise InputError(f"{name}: '{self.table.headers[role]}' has no value along the drive. Fill it in.")
        return Route(sections[["since", "until", "share", ROW, *self.roles]], name, direction, self.spec.boundary_sd)


def headers_of(spec: RouteSpec, folder: Path) -> list[str]:
    request = Request(spec.as_data(), Layout(ROLES))
    grid = next(open_parts(request, folder, None, Remarks())).grid
    return [as_text(cell) for cell in request.names_in(grid, request.header_index(grid))] if len(grid.cells) else []


def _read(spec: RouteSpec, sought: Mapping[Role, str], folder: Path) -> Table:
    data, headers = spec.as_data(), headers_of(spec, folder)
    found = {role: header for role, header in sought.items() if find_column(header, headers, spec.file) is not None}
    columns = data.columns | {role.name: header for role, header in found.items()}
    roles = [Role(role.name, role.type, required=False, blank="keep") for role in found]
    return read_table(data.model_copy(update={"columns": columns}), Layout((*ROLES, *roles)), folder)


def _offsets(table: Table, role: str, data: DataSpec) -> pd.Series:
    """One end of each row less the origin, in the unit of age."""
    header, form = table.headers[role], table.forms.get(role)
    place, origin, values = f"{table.sources[0].name}: '{header}'", Origin.of(data), table.frame[role]
    if form == "dates":
        if origin is None or not origin.is_date:
            raise InputError(f"{place} holds dates, and ages do not count from one date. Give that as [data] origin.")
        zero = (datetime.fromisoformat(origin.at) - datetime(1970, 1, 1)).total_seconds()
        return ((values * SECONDS["days"] - zero) / SECONDS[origin.unit]).round(9)
    if form == "chainages":
        if data.origin_chainage is None or data.metres_per_age is None:
            raise InputError(f"{place} holds chainages. In [data], give the one at age zero as origin.")
        values = values / data.metres_per_age
    elif (unit := header_unit(header)) in METRES and data.age_unit and unit != data.age_unit:
        raise InputError(f"{place} seems to be in {unit}, and ages are in {data.age_unit}. Write both in one unit.")
    return (values - (data.origin_chainage or 0.0)).round(9)


def _continued(
    begin: pd.Series, end: pd.Series, rows: pd.Series, name: str, data: DataSpec
) -> tuple[pd.Series, pd.Series]:
    """The ends, less the origin, through the equations. The file may go with the drive or against it."""
    origin, equations = data.origin_chainage or 0.0, data.equations_from_origin
    written = np.c_[begin, end] + origin
    is_new = np.r_[True, (np.diff(written, axis=0) != 0).any(axis=1)]  # A mixed face repeats its ends.
    forward, backward = (equations.followed(written[is_new][::step].ravel()) for step in (1, -1))
    _, ends = steadiest([(forward[0], forward[1].reshape(-1, 2)), (backward[0], backward[1].reshape(-1, 2)[::-1])])
    ends = (ends[is_new.cumsum() - 1] - origin).round(9)
    if (is_skipped := np.isnan(ends).any(axis=1)).any():
        raise InputError(
            f"{at_rows(name, rows[is_skipped].to_numpy())}: an end is among the numbers that [data] equations skip. "
            "Correct it, or them."
        )
    return pd.Series(ends[:, 0], begin.index), pd.Series(ends[:, 1], end.index)


def _offer_equation(back: float, ahead: float, origin: Origin | None, is_dated: bool) -> str:
    """The key that would join two ages of the route."""
    if is_dated:
        return ""
    ends = [f"{age:.10g}" for age in (back, ahead)]
    if origin is not None and parse_chainage(origin.at) is not None:
        ends = [f'"{origin.written(age)}"' for age in (back, ahead)]
    elif origin is not None and not origin.is_date:
        ends = [f"{origin.place + origin.direction * age:.10g}" for age in (back, ahead)]
    return f" If the numbering changes there, add equations = [[{', '.join(ends)}]] to [data]."


def _shares(rows: pd.DataFrame) -> pd.Series:
    """From fractions or percentages. A blank is the whole face."""
    share = rows["share"] if "share" in rows else pd.Series(1.0, rows.index)
    return (share / 100 if share.max() > 1.5 else share).fillna(1.0)


def _with_last_rings(rows: pd.DataFrame) -> pd.DataFrame:
    """Rings 1 to 100 and then 101 to 250 leave no gap: a row so written begins where the ring before it ends."""
    starts = rows["since"][rows["since"] > rows["since"].min()]
    is_inclusive = (starts - 1).isin(rows["until"]).all() if len(starts) else rows["since"].min() == 1
    return rows.assign(since=rows["since"] - 1) if is_inclusive else rows


def _check_direction(rows: pd.DataFrame, name: str, spec: RouteSpec, origin: str) -> None:
    backwards = rows[rows["until"] <= rows["since"]]
    if (rows[["since", "until"]] <= 0).all(axis=None):
        raise InputError(
            f"{name}: the route runs in the wrong direction: all of it lies behind the start of the drive, {origin}. "
            "Check origin under [data], and that this is the route of this drive."
        )
    if (rows["until"] < rows["since"]).all():
        begin, end = spec.columns["from"], spec.columns["to"]
        raise InputError(
            f"{name}: the route runs in the wrong direction: the drive goes from '{end}' towards '{begin}'. If the "
            f'file is right, write from = "{end}", to = "{begin}" under [route] columns.'
        )
    if len(backwards):
        raise InputError(
            f"{at_rows(name, backwards[ROW].to_numpy())}: the stretch has no length, or runs in the wrong direction "
            f"for the drive. Correct its ends. {OFFER}"
        )


def _sections(
    rows: pd.DataFrame, name: str, has_shares: bool, at: Callable[[float], str], offer: Callable[[float, float], str]
) -> pd.DataFrame:
    """The rows, cut at every boundary. Those of one section share the face between them."""
    since, until, share = (rows[key].to_numpy() for key in ("since", "until", "share"))
    edges = np.unique(np.r_[since, until].clip(0))
    members, findings = [], Remarks()
    for begin, end in pairwise(edges):
        inside = np.flatnonzero((since <= begin) & (end <= until))
        members.append(inside)
        if not len(inside):
            beside = rows[ROW][(until == begin) | (since == end)].to_numpy()
            findings.fault(
                at_rows(name, beside),
                f"the route has a gap from {at(begin)} to {at(end)}. Add a row for it, with "
                'a label such as "Unknown" if need be, or correct these ends.' + offer(begin, end),
            )
        elif abs(share[inside].sum() - 1) > SHARE_SLACK:
            place = at_rows(name, rows[ROW].to_numpy()[inside])
            findings.fault(
                place,
                f"the shares from {at(begin)} to {at(end)} add up to {share[inside].sum():.0%} of the face. "
                "Correct them, or any overlap of these rows."
                if has_shares
                else f"these rows overlap from {at(begin)} to {at(end)}. Correct their ends; or, for a mixed "
                "face, add a column with each row's share, and map it as share under [route] columns."
                + offer(end, begin),
            )
    findings.raise_faults()
    section = np.repeat(np.arange(len(members)), list(map(len, members)))
    cut = rows.iloc[np.concatenate(members)].assign(since=edges[section], until=edges[section + 1])
    cut = cut.assign(share=cut["share"] / cut.groupby("since")["share"].transform("sum"))
    return cut[cut["share"] > 0].reset_index(drop=True)
