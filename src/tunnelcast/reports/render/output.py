"""Writing a document in the format that its file name asks for."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass
from pathlib import Path

from tunnelcast.core.errors import InputError
from tunnelcast.core.files import write_atomically
from tunnelcast.reports.content import Document, Table
from tunnelcast.reports.render.html import html_page

SUFFIXES = (".html", ".htm", ".pdf")
PAPERS = {"a4": "a4", "letter": "us-letter"}  # with Typst's names


def write_document(document: Document, path: Path, paper: str = "a4") -> list[str]:
    """Write `document` atomically, and return what its author should be warned of."""
    from tunnelcast.reports.render.fonts import MissingFontWarning, fonts_for  # These load Matplotlib.
    from tunnelcast.reports.render.pdf import pdf_bytes

    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a report is written as HTML or PDF. End the name with .html or .pdf.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MissingFontWarning)
        is_pdf = path.suffix.lower() == ".pdf"
        content = pdf_bytes(document, PAPERS[paper]) if is_pdf else html_page(document).encode()
    write_atomically(path, content)

    _, missing = fonts_for("".join(_texts(document)))
    for warning in caught:
        if isinstance(warning.message, MissingFontWarning):
            missing |= warning.message.characters
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    return [str(MissingFontWarning(missing))] if missing else []


def _texts(content: object) -> Iterator[str]:
    """Every string in a document or a part of one."""
    if isinstance(content, str):
        yield content
    elif isinstance(content, Sequence):
        for part in content:
            yield from _texts(part)
    elif isinstance(content, Table):
        yield from _texts([content.title, content.header, content.rows[: content.most], content.note])
    elif is_dataclass(content):
        yield from _texts(list(vars(content).values()))
