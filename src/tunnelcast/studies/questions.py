"""Another study's tables, as they are put to a fit that stays as it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tunnelcast.core.errors import InputError, nearest
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import SYNTHETIC_PRIORS, Spec, Tables
from tunnelcast.studies.studyfile import read_tables, route_file, with_programme

HEADING = ("title", "caveats")
FITTED = ("model", "priors", "route")
ASKED = ("results", "programme", "maintenance", "plan", "review")


@dataclass(frozen=True)
class OtherStudy:
    """`place` names it in errors, and the files that it names are in the `folder`."""

    tables: Mapping[str, Any]
    place: str
    folder: Path

    @classmethod
    def of(cls, study: str | Path | Mapping[str, Any]) -> "OtherStudy":
        if isinstance(study, Mapping):
            return cls(study, "study", Path())
        return cls(read_tables(Path(study)), Path(study).name, Path(study).parent)

    def questions(self, spec: Spec) -> dict[str, Any]:
        """Its tables that call for no new fit, with any [programme] read from its file."""
        if unknown := [key for key in self.tables if key not in Tables.model_fields]:
            remedy = nearest(unknown[0], Tables.model_fields)
            raise InputError(f"{self.place}: '{unknown[0]}' is not a key here. {remedy}")
        asked = {key: self.tables[key] for key in ASKED if key in self.tables}
        if "programme" in asked:
            read = with_programme(spec.amended({"programme": asked["programme"]}, self.place), self.folder)
            asked["programme"] = read.stated["programme"]
        return asked

    def heading(self, spec: Spec) -> dict[str, Any]:
        """Its title and caveats. A caveat that came with the fit's priors stays."""
        defaults = {key: Tables.model_fields[key].get_default(call_default_factory=True) for key in HEADING}
        given = spec.amended({key: self.tables.get(key, defaults[key]) for key in HEADING}, self.place).tables
        inherited = [text for text in spec.tables.caveats if text == SYNTHETIC_PRIORS and text not in given.caveats]
        return {"title": given.title, "caveats": [*given.caveats, *inherited]}

    def beyond_asking(self, fitted: Problem) -> list[str]:
        """The keys and tables in which it differs so that only a new fit could follow it."""
        spec = fitted.spec
        other = spec.amended({key: self.tables[key] for key in FITTED if key in self.tables}, self.place)
        changed = sorted(
            key
            for key in other.options.model_fields_set
            if getattr(other.options, key) not in ("auto", getattr(spec.options, key, None))
        )
        if other.tables.priors != spec.tables.priors:
            changed.append("priors")
        if "route" in self.tables and self._has_other_route(fitted, other):
            changed.append("route")
        return changed

    def _has_other_route(self, fitted: Problem, other: Spec) -> bool:
        route = fitted.table.route
        if route is None or other.tables.route != fitted.spec.tables.route:
            return True
        # The fit carries its route, so a study whose file is not at hand asks about that.
        if not (other.tables.route and (self.folder / other.tables.route.file).is_file()):
            return False
        read = route_file(fitted.spec, self.folder)
        return not route.is_like(read.along(other.tables.data, route.direction) if read else None)
