"""A table with a column of readings for each point, as one table for each."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.cells.units import point_unit
from tunnelcast.data.faults import Remarks, quoted
from tunnelcast.data.formats.grid import as_text
from tunnelcast.data.tables.body import Body
from tunnelcast.data.tables.headers import Request, find_column

_LAST_WORD = re.compile(r"[\s_]*(\([^()]*\)|\[[^\[\]]*\]|(?<=[\s_])[^\s_]+)$")


def point_name(header: str) -> str:
    """The header without its unit."""
    return (point_unit(header) and _LAST_WORD.sub("", header)) or header


def joint_header(headers: Iterable[str]) -> str:
    """What messages call the points' columns once they are end to end, as in `Crown or Wall (mm)`."""
    distinct = list(dict.fromkeys(headers))
    unit = next(filter(None, map(point_unit, distinct)), None)
    return " or ".join(map(point_name, distinct)) + (f" ({unit})" if unit else "")


def by_point(body: Body, request: Request, findings: Remarks) -> Iterator[tuple[Body, Request]]:
    """The body for each of the study's `readings` that it has, with a request for that column; or both as given."""
    spec, headers = request.spec, [as_text(header) for header in body.headers]
    present = [name for name in spec.readings if find_column(name, headers, body.name) is not None]
    if not present:
        if spec.readings and not request.substitute:
            raise InputError(
                f"{body.name}: no column is headed as in [data] readings, {listing(map(quoted, spec.readings))}. "
                f"The headers are {listing(map(quoted, filter(None, headers)), most=8)}."
            )
        yield body, request
        return
    if len(units := {unit for name in present if (unit := point_unit(name))}) > 1:
        raise InputError(f"{body.name}: [data] readings are in {listing(sorted(units))}. Convert them to one unit.")
    if (namesake := find_column(spec.point_role, headers, body.name)) is not None:
        raise InputError(
            f"{body.name}: each column of [data] readings is one {spec.point_role}, but there is also a column "
            f"'{headers[namesake]}'. Map it under [data] columns if it names the items, or else rename it."
        )
    if absent := [name for name in spec.readings if name not in present]:
        findings.warn(body.name, f"there is no column {listing(map(quoted, absent))}, so it has no readings here.")
    for name in present:
        own = spec.model_copy(update={"columns": spec.columns | {"reading": name}})
        constants = {spec.point_role: point_name(name), **body.constants}
        yield replace(body, constants=constants), replace(request, spec=own)
