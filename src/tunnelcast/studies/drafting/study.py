"""A commented study, drafted for the user's own file."""

import json
from pathlib import Path

from tunnelcast.errors import InputError
from tunnelcast.models.kinds import KINDS, kind_named
from tunnelcast.schema import choose
from tunnelcast.studies.drafting.data_table import draft_data_section


def draft_study(data: Path, kind: str, folder: Path, limit: str | None = None) -> str:
    """`folder` is where the study will lie. A limit is never guessed: without one, its line is left to fill in."""
    try:
        model = kind_named(kind := choose(kind, tuple(KINDS)))
    except ValueError as error:
        raise InputError(f"--kind: {error}") from None
    section, columns = draft_data_section(data, model.layouts, folder)
    lines = [
        f"title = {json.dumps(data.stem, ensure_ascii=False)}",
        "",
        section.rstrip(),
        "",
        "[model]",
        f'kind = "{kind}"',
    ]
    if "limit" in model.Options.model_fields:
        try:
            stated = (
                f"limit = {float(limit)}"
                if limit
                else "# limit = ?  # REQUIRED: the reading at which an item has failed"
            )
        except ValueError:
            raise InputError(
                f"--limit: '{limit}' is not a number. Give the reading at which an item has failed."
            ) from None
        lines.append(stated)
    elif "fails_when" in model.Options.model_fields:
        unstated = f'# fails_when = "{next(iter(columns), "x")} < ?"  # REQUIRED: comparisons joined by and, or'
        lines.append(f"fails_when = {json.dumps(limit, ensure_ascii=False)}" if limit else unstated)
    elif limit:
        raise InputError(f"--limit: a {kind} study has none. Leave it out.")
    return "\n".join([*lines, model.draft.strip(), ""])
