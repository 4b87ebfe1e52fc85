"""What a model asks of a file, and the tidy table that it gets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from tunnelcast.core.findings import Finding

ROW = "_row"
SOURCE = "_source"
BATCH = "_batch"
# What a row's age was counted from: its chainage, or with origin = "first" its date in seconds.
POSITION = "_position"
# Times are those of the site's clock. Where its zone is known, these have the hours by which each is ahead of UTC.
OFFSETS = {"start": "_start_offset", "end": "_end_offset"}
BOOKKEEPING = [ROW, SOURCE, BATCH, POSITION, *OFFSETS.values()]
# The role of the column that [data] order names. It is no name that a formula could hold.
ORDER = "row order"
MACHINE = "machine"
# A censored reading as it was written, such as ">25" or "3~4". Its `reading` is then the bound, or the middle.
BOUNDS = "reading bounds"
EFFECT = "effect."  # begins the role of an effect's column
NOT_USED = "not used"  # in place of how a header was understood

type Form = Literal["dates", "chainages", "ring numbers"]


@dataclass(frozen=True)
class Role:
    """The part that one column plays in a model.

    Types: a `label` is text; a `number` and an `age` are floats, and an age may be written as a date;
    a `time` is a float or, where the file has dates, a datetime64; a `flag` is a bool; a `place` is a float
    that may be written as a chainage, which gives metres, or as a date, which gives days since 1970; a `trait` is a
    number or a label, as its cells show.
    A blank cell is an `error`, makes its row a missing reading to `skip` and report (unless the row
    has an `event`), or is there to `keep` as "", NaN or NaT. One that is `meant` is kept without a remark.
    A role that `becomes` another is a second way to write it, and the table holds only that other.
    """

    name: str
    type: Literal["label", "number", "age", "time", "flag", "place", "trait"]
    required: bool = True
    blank: Literal["error", "skip", "keep", "meant"] = "error"
    minimum: float | None = None
    check_units: bool = False
    becomes: str | None = None


@dataclass(frozen=True)
class Layout:
    """The roles of one form of table.

    The roles in `key` that a study maps identify a row, and the table is sorted by them. A log has
    no key: it keeps the file's order and its repeated rows. Its `identity`, if any, lets an update
    recognise a row whose other values have changed. Where rows are added up, one that came twice would count twice:
    so an update may bring no more rows for the same `summed_by` than the table has had for any.
    """

    roles: tuple[Role, ...]
    key: tuple[str, ...] = ()
    identity: tuple[str, ...] = ()
    summed_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Source:
    """A file or DataFrame that was read, with its SHA-256."""

    name: str
    checksum: str


@dataclass(frozen=True, eq=False)
class Route:
    """What lies along the tunnel, from the file called `name`. `direction` is −1 where its chainage falls.

    `sections` are in order and leave no gap. Each has a row for each kind of ground in the face: the ages `since` and
    `until`, its `share` of the face, ROW, and a column for each effect or level, which is NaN where it is unknown.
    For rows in order, `since` and `until` are values of that order, and rise whichever way the drive goes.
    """

    sections: pd.DataFrame
    name: str
    direction: int
    boundary_sd: float

    def is_like(self, other: "Route | None") -> bool:
        """Whether both say the same of the ground, whatever their files."""
        if other is None or self.boundary_sd != other.boundary_sd:
            return False
        return self.listed | {ROW: []} == other.listed | {ROW: []}

    @property
    def listed(self) -> dict[str, list[object]]:
        """The sections by column, with None for what is unknown."""
        return {str(name): [None if pd.isna(x) else x for x in own.tolist()] for name, own in self.sections.items()}


@dataclass(frozen=True, eq=False)
class Table:
    """Validated rows: a column per mapped role, plus ROW and SOURCE, the place in the user's file.

    `findings` tell of all that was left out or looks wrong. `columns` tells the user how each header in the file was
    understood. `headers` and `forms` have, by role, the header that was found and any special form of its cells.
    Fits used to turn zoned times to UTC, without a record of it. `in_utc` is None for those, until an update shows it.
    """

    frame: pd.DataFrame
    sources: tuple[Source, ...] = ()
    findings: tuple[Finding, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()
    headers: Mapping[str, str] = field(default_factory=dict)
    forms: Mapping[str, Form] = field(default_factory=dict)
    route: Route | None = None
    in_utc: bool | None = False

    def overlooked(self, layout: Layout) -> list[str]:
        """Unused columns that are headed like one of the layout's labels, and so probably tell rows apart."""
        labels = {role.name for role in layout.roles if role.type == "label" and role.name not in self.frame}
        return [header for header, use in self.columns if use == NOT_USED and header.strip().casefold() in labels]
