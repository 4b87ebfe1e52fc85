"""The drive as a project states it once: its line, its geology, and how each study's places lie on it.

A distance counts from the start of the drive, in its unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import validate
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.equations import parse_place
from tunnelcast.data.origin import Origin
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import Role, Route
from tunnelcast.data.tables.route import RouteFile
from tunnelcast.projects.spec import Hazard, ProjectTables
from tunnelcast.studies.ages import refuse_far_dates

SLACK = 1e-6


@dataclass(frozen=True)
class Scale:
    """A study's rings or chainages: distance = `size` × `sign` × (place − `zero`). Its ages count from `origin`."""

    unit: str
    size: float
    zero: float = 0.0
    sign: int = 1
    origin: float = 0.0

    def distance[Places: (Array, float)](self, place: Places) -> Places:
        return self.size * self.sign * (place - self.zero)

    def place[Distances: (Array, float)](self, distance: Distances) -> Distances:
        return self.zero + self.sign * distance / self.size

    def age[Distances: (Array, float)](self, distance: Distances) -> Distances:
        return self.sign * (self.place(distance) - self.origin)

    def distance_at[Ages: (Array, float)](self, age: Ages) -> Ages:
        return self.distance(self.origin + self.sign * age)

    def route(self, along_the_drive: Route, is_by_order: bool) -> Route:
        """In the study's ages; or for rows in order, in its places from the lowest up."""
        sections, convert = along_the_drive.sections, self.place if is_by_order else self.age
        ends = np.sort(convert(sections[["since", "until"]].to_numpy()), axis=1).round(9)
        sections = sections.assign(since=ends[:, 0], until=ends[:, 1]).sort_values("since", kind="stable")
        direction, boundary_sd = 1 if is_by_order else self.sign, along_the_drive.boundary_sd / self.size
        return Route(sections.reset_index(drop=True), along_the_drive.name, direction, boundary_sd)


@dataclass(frozen=True, eq=False)
class Setting:
    """`place` names the project's file in errors."""

    tables: ProjectTables
    folder: Path
    place: str

    @classmethod
    def parse(cls, given: Mapping[str, Any], folder: Path, place: str) -> "Setting":
        if "drive" not in given and "model" in given:
            raise InputError(f"{place}: this is a study, not a project. Use 'tunnelcast fit', or list it in a project.")
        refuse_far_dates(given.get("drive"), f"{place} [drive]")
        setting = cls(validate(ProjectTables, given, place), folder, place)
        _ = setting.length, setting.no_stop, [setting.stretch_of(hazard) for hazard in setting.tables.hazards]
        if setting.tables.cutter_stops and setting.metres is None:
            raise InputError(f"{place} [cutter_stops] every: it is in metres. Give ring_length under [drive].")
        return setting

    @cached_property
    def origin(self) -> Origin:
        drive = self.tables.drive
        ends = [parse_place(end) for end in (drive.begin, drive.end)]
        if ends[0] is None or ends[1] is None or ends[0] == ends[1]:
            raise InputError(
                f'{self.place} [drive]: from and to are two different chainages, such as "K10+000" and "K12+400". '
                "Correct them."
            )
        if drive.unit == "rings" and parse_chainage(drive.begin) is not None:
            raise InputError(f'{self.place} [drive] unit: from is a chainage. Remove unit = "rings".')
        origin = Origin.of(self.data, 1 if ends[1] > ends[0] else -1)
        assert origin is not None
        return origin

    @cached_property
    def data(self) -> DataSpec:
        """The [data] keys of a study that writes its places as the drive does."""
        drive = self.tables.drive
        keys = {"origin": drive.begin, "units": {"age": drive.unit}, "equations": drive.equations}
        return validate(DataSpec, keys, f"{self.place} [drive]")

    def distance_of(self, written: str, key: str) -> float:
        try:
            offset = self.origin.offset(written)
        except InputError as error:
            raise InputError(f"{self.place} {key}: {error}") from None
        if offset is None:
            raise InputError(f"{self.place} {key}: '{written}' is no place. Write it like from, {self.origin.at}.")
        return offset * self.origin.direction + 0.0

    @cached_property
    def length(self) -> float:
        if (length := self.distance_of(self.tables.drive.end, "[drive] to")) <= 0:
            raise InputError(f"{self.place} [drive] to: it lies behind from, given the equations. Correct it, or them.")
        return length

    def stretch(self, ends: tuple[str, str], key: str) -> tuple[float, float]:
        """The part of it that lies on the drive."""
        near, far = sorted(self.distance_of(end, key) for end in ends)
        if min(far, self.length) - max(near, 0) <= SLACK:
            whole = f"{self.written(0)} to {self.written(self.length)}"
            raise InputError(f"{self.place} {key}: no part of it lies on the drive, {whole}. Correct its ends.")
        return max(near, 0.0), min(far, self.length)

    @cached_property
    def no_stop(self) -> dict[str, tuple[float, float]]:
        return {name: self.stretch(ends, f"[drive] no_stop.{name}") for name, ends in self.tables.drive.no_stop.items()}

    def stretch_of(self, hazard: Hazard) -> tuple[float, float]:
        drive, key = self.tables.drive, f"hazard '{hazard.id}'"
        if (hazard.per_km is not None or hazard.mitigated.per_km is not None) and self.metres is None:
            raise InputError(f"{self.place} {key}: per_km needs the drive in metres. Give ring_length under [drive].")
        return self.stretch((hazard.begin or drive.begin, hazard.end or drive.end), key)

    @property
    def metres(self) -> float | None:
        """In a unit of distance."""
        return 1.0 if self.tables.drive.unit == "m" else self.tables.drive.ring_length

    def written(self, distance: float) -> str:
        return self.origin.written(distance)

    def due(self, machine: str) -> date | None:
        due = self.tables.drive.due
        return {fold(name): day for name, day in due.items()}.get(fold(machine)) if isinstance(due, dict) else due

    def ring_scale(self) -> Scale:
        drive = self.tables.drive
        if drive.unit == "rings":
            return Scale("rings", 1.0, self.origin.place, self.origin.direction, self.origin.place)
        if drive.ring_length is None:
            raise InputError(
                f"it counts in rings, and the drive in metres. Give ring_length under [drive] in {self.place}; or "
                'unit = "rings", if from and to are ring numbers.'
            )
        return Scale("rings", drive.ring_length, drive.first_ring - 1.0, origin=drive.first_ring - 1.0)

    def geology(self, sought: Mapping[Role, str]) -> RouteFile | None:
        """The project's route, if it has any of the `sought` columns."""
        read = RouteFile.read(self.tables.route, sought, self.folder) if self.tables.route else None
        return read if read and read.roles else None

    def along(self, geology: RouteFile) -> Route:
        """In distances."""
        return geology.along(self.data, self.origin.direction)

    def as_it_was(self, tables: Mapping[str, Any]) -> "Setting":
        return replace(self, tables=validate(ProjectTables, tables, "The last review's project"))
