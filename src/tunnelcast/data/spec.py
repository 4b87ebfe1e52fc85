"""The [data] table of a study: where the file is and how to read it."""

import re
from datetime import date, time
from typing import Annotated, Any, Literal, Self, cast
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tunnelcast.core.errors import nearest
from tunnelcast.core.schema import Section, choose, one_of
from tunnelcast.data.cells.chainage import METRES, parse_chainage
from tunnelcast.data.cells.durations import parse_clock
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import parse_number
from tunnelcast.data.cells.units import header_unit, known_unit, point_unit
from tunnelcast.data.equations import Equations, Pairs, parse_place
from tunnelcast.data.table import EFFECT, MACHINE, ORDER

MOST_EQUATIONS = 50
REDUCTIONS = ("mean", "median", "min", "max", "last")

type Reduction = Literal["mean", "median", "min", "max", "last"]

_ALONG_THE_ROUTE = re.compile(r"chainage|station|distance|meterage|metrage|tunnelmeter|里程|桩号")


def _as_text(given: Any) -> Any:
    """TOML reads 2024 and 2024-03-01 as a number and a date, where a name is meant."""
    if isinstance(given, bool):
        return str(given).lower()
    if isinstance(given, date | time):
        return given.isoformat()
    return str(given) if isinstance(given, int | float) else given


Text = Annotated[str, BeforeValidator(_as_text)]


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


Words = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]


class Vocabulary(Section):
    """A site's own words, listed by what they mean."""

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        meanings: dict[str, str] = {}
        for meaning, words in self:
            for word in words:
                if (other := meanings.setdefault(fold(word), meaning)) != meaning:
                    raise ValueError(f"'{word}' is under both {other} and {meaning}. Remove one.")
        return self


class Flags(Vocabulary):
    #: The site's words for yes. `""` stands for a blank cell.
    yes: Words = ()
    #: The site's words for no.
    no: Words = ()


class Events(Vocabulary):
    """Each key but `none` is the word that the tidy table holds for that kind of event."""

    #: The words, marks or fill colours that mean an item was renewed.
    replaced: Words = ()
    """Words that mean changed."""
    #: Those that mean it was found broken, and renewed. Only wear takes these.
    broken: Words = ()
    """Words that mean broken."""
    #: Those that mean a ring was strengthened, which slows it and does not renew it.
    strengthened: Words = ()
    """Words that mean strengthened."""
    #: Those that mean nothing happened.
    none: Words = ()


class DataSpec(Section):
    """How a study's file maps to the roles of its model. docs/data.md describes the shapes and forms."""

    #: The path from the study's folder, with forward slashes; or a pattern such as `"plc/*.csv"`.
    file: str | None = None
    """Workbook [file]."""
    #: The header of the column that plays each role: `"P2 / Total"` under a two-row header. A column's letter serves
    #: too, unless a column has that header.
    columns: dict[str, Text] = Field(default_factory=dict)
    """Columns [column]. Which column holds what."""
    #: The unit of each role. Numbers are checked against it, and never converted.
    units: dict[str, str] = Field(default_factory=dict)
    """Units. Nothing is converted: these name what the numbers are in."""
    #: Marks the data as simulated, wherever they are shown.
    synthetic: bool = False
    """These data are simulated."""

    #: By default, the one visible sheet that has these columns.
    sheet: Text | None = None
    """Sheet [sheet]."""
    #: The code page of text that is not Unicode, such as `"gb18030"`. By default it is guessed, with a warning.
    encoding: str | None = None
    #: One character, `"tab"` or `"space"`. By default it is detected.
    delimiter: str | None = None
    #: `"."` or `","`. By default it is detected.
    decimal: str | None = None
    #: Needed if several orders fit all the dates in the file.
    date_order: Annotated[str, one_of("day-first", "month-first", "year-first")] | None = None
    #: Where the items were new: a chainage, a ring, a date, or `"first"` for each item's first date. Without it, ages
    #: are plain numbers.
    origin: Text | None = None
    """Ages count from. The chainage or date at which the items were new."""
    #: Whether numbers like 45322 are spreadsheet dates. By default, those from 20,000 to 80,000 are, if they are ages
    #: with an `origin` or the header says "date".
    serial_dates: bool | None = None
    #: By default it is found in the first 100 rows.
    header_row: Annotated[int, Field(ge=1)] | None = None
    """Header row. Leave it blank to have it found."""
    #: The hour at which a log's day begins, such as `"07:00"`. Earlier times are on the next day.
    day_starts: Text | None = None
    #: The site's clock, such as `"Asia/Shanghai"`. By default, the zone of the times, if they have one.
    time_zone: str | None = None
    #: The column of rings, chainages or dates that the rows follow.
    order: Text | None = None
    """Order of the rows [column]. The ring, chainage or date."""
    #: The column that says whose each row is.
    machine: Text | None = None
    """Machine [column]."""
    #: How a machine's many rows become one for each ring: `mean`, `median`, `min`, `max` or `last`. Give one word, or
    #: one for each variable.
    reduce: str | dict[str, str] | None = None
    #: Where chainages or ring numbers begin again: `[["K2+150", "K2+110"]]`.
    equations: Annotated[tuple[tuple[Text, Text], ...], Field(max_length=MOST_EQUATIONS)] = ()

    #: The site's marks for no value, such as `[-999, "n.m."]`. They do not apply to items, ages or the order.
    missing: Words = ()
    """Marks for no value. Such as -999."""
    flags: Flags = Flags()
    events: Events = Events()
    """Events. The words of the event column, by what they mean."""
    #: Whether the reading on an event's row is the old item's last, or the new item's first.
    read_at_event: Annotated[str, one_of("before", "after")] = "after"
    """A reading beside a change was made. Before the work, or after it."""

    #: Keeps only the rows that have such a value in every one of these columns.
    where: dict[str, Text | list[Text]] = Field(default_factory=dict)
    #: Leaves out the rows that have such a value in any of these columns.
    exclude: dict[str, Text | list[Text]] = Field(default_factory=dict)

    #: The table has a column for each inspection.
    wide: bool = False
    #: The headers of several points' readings, in place of `columns.reading`.
    readings: Words = ()
    #: A name for the upper row of a two-row header, which then serves as a column.
    groups: str | None = None
    #: A label for each of several files, in place of `file`.
    files: dict[str, str] = Field(default_factory=dict)
    #: A label for each of several sheets, in place of `sheet`. `"all"` labels each by its name.
    sheets: dict[str, Text] | Literal["all"] = Field(default_factory=dict)
    #: The role that the labels of `files` or `sheets` play.
    part_role: str = "component"

    @property
    def roles(self) -> set[str]:
        """The roles that the study maps, by a header or by the shape of its files."""
        roles = set(self.columns)
        if self.wide:
            roles |= {"age", "reading"}
        if self.files or self.sheets:
            roles.add(self.part_role)
        if self.readings:
            roles |= {"reading", self.point_role}
        return roles

    @property
    def point_role(self) -> str:
        """What the columns of `readings` are: components of the items, or else the items themselves."""
        has_items = "item" in self.columns or (bool(self.files or self.sheets) and self.part_role == "item")
        return "component" if has_items else "item"

    @property
    def headers(self) -> list[str]:
        """All that the study maps to roles."""
        return [*self.columns.values(), *self.readings]

    @property
    def unit_headers(self) -> dict[str, str]:
        """For each role, the header that may show its unit. All the `readings` that show one show the same."""
        with_unit = next(filter(point_unit, self.readings), None)
        return self.columns | {"reading": with_unit} if with_unit else self.columns

    @property
    def with_order_mapped(self) -> Self:
        """With the `order` column, and any `machine`, among the others."""
        mapped = {role: header for role, header in ((ORDER, self.order), (MACHINE, self.machine)) if header}
        return self.model_copy(update={"columns": self.columns | mapped}) if mapped else self

    @property
    def names_machines(self) -> bool:
        """Whether a column, or the files or sheets, say whose each row of a limit state is."""
        return bool(self.machine or ((self.files or self.sheets) and self.part_role == MACHINE))

    def reduction_of(self, role: str) -> Reduction:
        """How a ring's numbers become one. An effect takes their mean."""
        stated = self.reduce.get(role) if isinstance(self.reduce, dict) else self.reduce
        return cast(Reduction, "mean" if role.startswith(EFFECT) or stated is None else stated)

    @property
    def named_sheets(self) -> dict[str, str]:
        return {} if self.sheets == "all" else self.sheets

    @property
    def from_first(self) -> bool:
        """Whether each item is aged from its own first date."""
        return fold(self.origin or "") == "first"

    @property
    def progress_role(self) -> str | None:
        """That of the column which says how a drive gets on, if there is one."""
        return next((role for role in ("progress", "advance") if role in self.columns), None)

    @property
    def age_unit(self) -> str | None:
        """In its usual spelling, from the study or the header. A drive's progress stands in for an age."""
        role = self.progress_role or "age"
        header = self.columns.get(role, "")
        unit = self.units.get(role) or header_unit(header)
        if self.progress_role and not unit:
            unit = "m" if _ALONG_THE_ROUTE.search(fold(header)) or parse_chainage(self.origin) is not None else "rings"
        return unit and (known_unit(unit) or unit)

    @property
    def metres_per_age(self) -> float | None:
        """The length of one unit of age along the route, or None if that is neither m nor km."""
        return METRES.get(self.age_unit or "m")

    @property
    def origin_chainage(self) -> float | None:
        """The origin in the unit of age, if ages are chainages or ring numbers."""
        if self.origin is not None and self.age_unit == "rings":
            return None if parse_chainage(self.origin) is not None else parse_place(self.origin)
        if self.origin is None or self.metres_per_age is None:
            return None
        metres = parse_chainage(self.origin)
        return parse_number(self.origin, ".") if metres is None else metres / self.metres_per_age

    @property
    def equation_pairs(self) -> Pairs:
        """Each equation's back and ahead, in the unit of age, progress or order."""
        scale = self.metres_per_age or 1.0
        return tuple(tuple(parse_place(end, scale) or 0.0 for end in pair) for pair in self.equations)

    @property
    def equations_from_origin(self) -> Equations:
        """The drive goes from the origin towards the first. Without an origin, it is taken to rise."""
        pairs, origin = self.equation_pairs, self.origin_chainage
        return Equations(pairs, -1 if pairs and origin is not None and pairs[0][0] < origin else 1)

    @field_validator("equations", mode="before")
    @classmethod
    def _pairs_of_places(cls, given: Any) -> Any:
        for pair in _as_list(given):
            ends = [parse_place(str(end)) for end in _as_list(pair)]
            if len(ends) != 2 or None in ends or ends[0] == ends[1]:
                raise ValueError(
                    'each is two different chainages or rings, back and then ahead: [["K2+150", "K2+110"]], [[205, 0]].'
                )
        return given

    @field_validator("reduce", mode="before")
    @classmethod
    def _known_reductions(cls, given: Any) -> Any:
        if isinstance(given, dict) and given:
            return {name: choose(str(how), REDUCTIONS) for name, how in given.items()}
        return None if given is None else choose(str(given), REDUCTIONS)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, given: str | None) -> str | None:
        if given is not None and given not in (known := available_timezones()):
            offer = nearest(given, sorted(known)) if "/" in given else ""
            raise ValueError(f'\'{given}\' is not known. Name a zone such as "Asia/Shanghai" or "UTC". {offer}'.strip())
        return given

    @field_validator("sheets", mode="before")
    @classmethod
    def _all_or_by_label(cls, given: Any) -> Any:
        if isinstance(given, str) and fold(given) == "all":
            return "all"
        if not isinstance(given, dict):
            raise ValueError('must be "all", or a table such as { cutter_head = "Sheet1" }.')
        return given

    @field_validator("day_starts")
    @classmethod
    def _time_of_day(cls, given: str | None) -> str | None:
        if given is not None and parse_clock(given) is None:
            raise ValueError('must be a time of day, such as "07:00".')
        return given

    @field_validator("decimal")
    @classmethod
    def _point_or_comma(cls, given: str | None) -> str | None:
        if given not in (None, ".", ","):
            raise ValueError('must be "." or ",".')
        return given

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}.get(given.casefold(), given)
        mark = " " if mark and not mark.strip(" ") else mark
        if len(mark) != 1 or mark in '"\r\n\0' or mark.isalnum():
            raise ValueError('must be one character, such as ";", or "tab" or "space".')
        return mark

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            "a".encode("utf-8" if given is None else given)
        except (LookupError, ValueError):
            raise ValueError(f'\'{given}\' is not known. Try "utf-8", "windows-1252" or "gb18030".') from None
        return given

    @model_validator(mode="after")
    def _one_way_to_name_the_files(self) -> Self:
        for one, other in (("file", "files"), ("sheet", "sheets"), ("files", "sheets")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"'{one}' and '{other}' cannot both be given. Remove one.")
        return self

    @model_validator(mode="after")
    def _one_way_to_name_the_readings(self) -> Self:
        parts = [self.part_role] if self.files or self.sheets else []
        if self.readings and (self.wide or {"reading", "event", self.point_role} & {*self.columns, *parts}):
            raise ValueError(
                f"each column of readings is one {self.point_role}, with no events. Remove wide, and whatever else "
                f"gives the reading, the event or the {self.point_role}."
            )
        return self

    @model_validator(mode="after")
    def _chainages_are_lengths(self) -> Self:
        if parse_chainage(self.origin) is not None and self.metres_per_age is None:
            raise ValueError('origin is a chainage, so units.age must be "m" or "km".')
        return self
