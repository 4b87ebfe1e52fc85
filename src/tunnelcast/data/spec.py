"""The [data] table of a study: where the file is and how to read it."""

from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tunnelcast.schema import Section, one_of


def _as_text(given: Any) -> Any:
    """TOML reads 2024 and 2024-03-01 as a number and a date, where a name is meant."""
    if isinstance(given, bool):
        return str(given).lower()
    if isinstance(given, date | datetime):
        return given.isoformat()
    return str(given) if isinstance(given, int | float) else given


Text = Annotated[str, BeforeValidator(_as_text)]


class DataSpec(Section):
    """How a study's file maps to the roles of its model. docs/data.md describes each key."""

    file: str | None = None
    columns: dict[str, Text] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    synthetic: bool = False

    sheet: Text | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: Annotated[str, one_of("day-first", "month-first", "year-first")] | None = None
    origin: Text | None = None
    serial_dates: bool | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None

    where: dict[str, Text | list[Text]] = Field(default_factory=dict)
    exclude: dict[str, Text | list[Text]] = Field(default_factory=dict)

    wide: bool = False
    groups: str | None = None
    files: dict[str, str] = Field(default_factory=dict)
    sheets: dict[str, Text] = Field(default_factory=dict)
    part_role: str = "component"

    @property
    def roles(self) -> set[str]:
        """The roles that the study maps, by a header or by the shape of its files."""
        roles = set(self.columns)
        if self.wide:
            roles |= {"age", "reading"}
        if self.files or self.sheets:
            roles.add(self.part_role)
        return roles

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
        mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(given.casefold(), given)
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
