"""Blocks as HTML that needs no network and no script."""

from base64 import b64encode
from collections.abc import Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from tunnelcast.reports.content import Block, Document
from tunnelcast.reports.render.outline import loose_outline, outline


def html_page(document: Document) -> str:
    """One self-contained file: page one, the contents, then the sections."""
    return _templates().get_template("page.html").render(outline(document))


def html_fragment(blocks: Sequence[Block]) -> str:
    """`blocks` for a notebook, with styles that reach nothing outside them."""
    return _templates().get_template("fragment.html").render(blocks=loose_outline(blocks))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("tunnelcast.reports.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["base64"] = lambda text: b64encode(text.encode()).decode()
    return templates
