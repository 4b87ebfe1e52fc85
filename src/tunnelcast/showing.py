"""What a page or a form of your own needs: a file's cells, a study's keys, and an answer as HTML."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from tunnelcast.core.documents.project import Reviewed
from tunnelcast.core.errors import InputError
from tunnelcast.core.kinds import KINDS
from tunnelcast.core.schema import choose, validate
from tunnelcast.data.faults import Remarks
from tunnelcast.data.formats.delimited import delimited_grid
from tunnelcast.data.formats.grid import MAX_FILE_BYTES, Grid, as_text, column_letter
from tunnelcast.data.formats.text import read_bytes
from tunnelcast.data.formats.workbook import Workbook
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.headers import likely_header
from tunnelcast.data.tables.sources import WORKBOOK_MARKS
from tunnelcast.fit import Fit
from tunnelcast.project import Review
from tunnelcast.projects.spec import ProjectTables
from tunnelcast.reports.content import Block
from tunnelcast.reports.names import in_plain_names
from tunnelcast.reports.project import front
from tunnelcast.reports.render.html import html_fragment
from tunnelcast.reports.reporter import names_in
from tunnelcast.studies import keys


def cells(file: str | Path, *, encoding: str | None = None, delimiter: str | None = None) -> dict[str, pd.DataFrame]:
    """Read a file's cells as a spreadsheet shows them, before any of them has a role.

    Parameters
    ----------
    file
        A workbook, or delimited text.
    encoding
        As under [data], where the file does not show it.
    delimiter
        Likewise.

    Returns
    -------
    dict of pandas.DataFrame
        Each visible sheet by its name, which is "" for a text file: text, by row number and column letter. Its `attrs`
        have the "source", as a finding's places name it, and the "header_row" that its looks suggest.

    Examples
    --------
    >>> tc.cells("chengdu/thickness.csv")[""].loc[1, "B"]
    'zone'
    """
    content, name = read_bytes(Path(file), MAX_FILE_BYTES), Path(file).name
    if content.startswith(WORKBOOK_MARKS):
        book = Workbook(content, name)
        return {sheet: _as_shown(book.grid(sheet)) for sheet in book.visible}
    spec = validate(DataSpec, {"encoding": encoding, "delimiter": delimiter}, name)
    return {"": _as_shown(delimited_grid(content, name, spec, lambda row: 0, Remarks()))}


def _as_shown(grid: Grid) -> pd.DataFrame:
    letters = [column_letter(grid.first_column + index) for index in range(grid.cells.shape[1])]
    frame = pd.DataFrame(np.frompyfunc(as_text, 1, 1)(grid.cells), grid.rows, letters, dtype=object)
    frame.attrs = {"source": grid.name, "header_row": grid.first_row + likely_header(grid)}
    return frame


def schema(kind: str) -> dict[str, Any]:
    """Describe the keys of a study or a project, from the types that check them.

    Parameters
    ----------
    kind
        A kind of study, or "project".

    Returns
    -------
    dict
        A JSON Schema with no references. Each key has a "title", and may have a "description", a "measure" and the
        mark "advanced". It leaves out the short forms, such as a chainage for an age, so `check` has the last word.

    Examples
    --------
    >>> tc.schema("wear")["properties"]["model"]["properties"]["limit"]["title"]
    'Limit'
    """
    kind = _chosen(kind, (*KINDS, "project"), "kind")
    return keys.schema_of(ProjectTables) if kind == "project" else keys.study_schema(kind)


def html(answer: Fit | Review | Mapping[str, Any], part: str = "answer") -> str:
    """Give one part of a review as HTML, to set in a page. It has its own styles, and needs no script or network.

    Parameters
    ----------
    answer
        A fit, a project's review, or one of a project's `history`, which has only the words of its answer.
    part
        "answer", which is page one; "results"; "change list"; "changes"; "checks"; and for a fit, "plan".

    Returns
    -------
    str
        It is empty where there is nothing to say, as of the changes of a fit that has had no update.

    Examples
    --------
    >>> "Not met" in tc.html(fit), tc.html(fit, "changes")
    (True, '')
    """
    from tunnelcast.reports.parts import PARTS  # These load Matplotlib.
    from tunnelcast.reports.project import parts

    blocks: Sequence[Block]
    if isinstance(answer, Fit):
        blocks = PARTS[_chosen(part, tuple(PARTS), "part")](answer._record)
        blocks = blocks if part == "checks" else in_plain_names(blocks, names_in(answer._record.document))
    elif isinstance(answer, Review):
        blocks = parts.part(answer._outcome, answer._document, _chosen(part, parts.PARTS, "part"))
    elif answer.get("command") == "review" and part == "answer":
        blocks = front.page_one(cast(Reviewed, answer))
    else:
        raise InputError("answer: of a summary, only a review's answer can be shown. Give the fit or the review.")
    return html_fragment(blocks) if blocks else ""


def _chosen(given: str, choices: tuple[str, ...], place: str) -> str:
    try:
        return choose(given, choices)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
