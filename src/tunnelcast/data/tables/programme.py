"""The [programme] table of a study: the ring or chainage that is planned for each date."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import Section
from tunnelcast.data.spec import DataSpec, Text
from tunnelcast.data.table import Layout, Role
from tunnelcast.data.tables.reader import read_table

LAYOUT = Layout(
    (
        Role("machine", "label", required=False),
        Role("date", "time", becomes="start"),
        Role("start", "time"),
        Role("progress", "place"),
    )
)


class Milestone(Section):
    #: The day by whose end the place is to be reached.
    day: date
    #: That place.
    progress: float
    #: Whose it is.
    machine: str = ""


class ProgrammeSpec(Section):
    """The keys that [data] has too mean the same. The file is read into `milestones`, which a fit then carries."""

    #: The table of places that are to be reached by the end of each day.
    file: str | None = None
    """Workbook [file]."""
    #: The headers of `date` and `progress`; and of `machine`, if each has its own programme.
    columns: dict[str, Text] = Field(default_factory=lambda: {"date": "date", "progress": "progress"})
    """Columns [column]. Which column holds what."""
    #: The rows as they were read, which a fit carries.
    milestones: tuple[Milestone, ...] = ()

    sheet: Text | None = None
    """Sheet [sheet]."""
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    """Header row. Leave it blank to have it found."""
    where: dict[str, Text | list[Text]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        if not (self.file or self.milestones):
            raise ValueError('needs its file. Add file = "programme.csv".')
        self.as_data(None)
        return self

    def as_data(self, unit: str | None) -> DataSpec:
        units = {"progress": unit} if unit else {}
        return DataSpec.model_validate(self.model_dump(exclude={"milestones"}) | {"units": units})

    def read(self, folder: Path, data: DataSpec) -> Mapping[str, Any]:
        """The table as a study states it, with the milestones of its file. `data` gives the unit of progress."""
        stated = self.model_dump(mode="json", exclude_unset=True)
        if not self.file or (self.milestones and not (folder / self.file).is_file()):
            return stated
        try:
            rows = read_table(self.as_data(data.age_unit), LAYOUT, folder).frame
        except InputError as error:
            raise InputError(str(error).replace("[data]", "[programme]")) from None
        if rows["start"].dtype.kind != "M":
            raise InputError(f"{self.file}: its dates are plain numbers. Write them like 2026-03-01.")
        rows = rows.assign(day=rows["start"].dt.strftime("%Y-%m-%d")).filter(["day", "progress", "machine"])
        return stated | {"milestones": rows.to_dict("records")}
