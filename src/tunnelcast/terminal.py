"""What a command needs around its work: printing, and a claim on the file that it will write. Both load quickly."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tunnelcast.core.documents.commands import Command, Summary
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Action
from tunnelcast.reports.cautions import notes
from tunnelcast.reports.content import Block, Paragraph
from tunnelcast.reports.project import front
from tunnelcast.reports.render import terminal
from tunnelcast.reports.summary import plan_summary, summary
from tunnelcast.reports.text import common, comparison, network, updates

if TYPE_CHECKING:
    from tunnelcast.fit import Fit

IN_WORDS: dict[Command, Callable[[Any], list[Block]]] = {
    "check": common.check_summary,
    "classical": common.classical_summary,
    "plan": plan_summary,
    "backtest": updates.backtest_summary,
    "compare": comparison.comparison,
    "network": network.network_summary,
    "project": front.check_summary,
    "review": front.review_summary,
}


def show(answer: "Fit | str | Path | Mapping[str, Any]", *, full: bool = False, as_json: bool = False) -> None:
    """Print an answer as its command does, with the warnings on standard error.

    Parameters
    ----------
    answer
        A fit, the path of a saved one, or what `check`, `classical`, `plan`, `backtest` or `compare` returned,
        or a review's summary.
    full
        For a fit, print every table after the answer.
    as_json
        Print the JSON document in place of the words.

    Examples
    --------
    >>> tc.show(study.check())
    Chengdu EPB shield
    ...
    """
    document: Any = answer
    if not isinstance(answer, Mapping):
        document, action = _answer_of(answer, needs_action=not as_json)
        if action and not as_json:  # The notes come first, so that the answer stays on the screen.
            for text in notes(document, full):
                notify(text, "Warning:")
            return terminal.show(summary(document, action, full))
    if as_json:
        print(json.dumps(document, indent=1, allow_nan=False))
    elif document.get("command") not in IN_WORDS:
        raise InputError("answer: this document has no printed form. For a fit, give the fit, not its summary.")
    else:
        terminal.show(IN_WORDS[document["command"]](document))
    for text in document["warnings"]:
        notify(text, "Warning:")


def _answer_of(fit: "Fit | str | Path", needs_action: bool) -> tuple[Summary[Any], Action | None]:
    """A saved fit is opened whole only if the answer cannot be read off it."""
    from tunnelcast.storage.fitfile import is_current, read_action, read_summary

    if isinstance(fit, str | Path):
        if is_current(path := Path(fit)) and ((action := read_action(path)) or not needs_action):
            return read_summary(path), action
        from tunnelcast.fit import Fit

        fit = Fit.load(fit)
    return fit._document, fit._action() if needs_action else None


def notify(text: str, lead: str = "", *, stderr: bool = True) -> None:
    """Print a notice, wrapped to the terminal, with any control characters in it spelt out.

    Parameters
    ----------
    text
        It may hold a user's own text.
    lead
        A word to set in bold before it.
    stderr
        Whether it goes to standard error.

    Examples
    --------
    >>> tc.notify("Saved fit.nc", stderr=False)
    Saved fit.nc
    """
    terminal.show([Paragraph(text, lead)], stderr=stderr)


@contextmanager
def reserve(path: str | Path) -> Iterator[None]:
    """Claim the file that a fit will be saved to, before the long work. Others who would change it wait.

    Parameters
    ----------
    path
        It is refused if it is a folder, or a file that is no fit.

    Returns
    -------
    context manager

    Examples
    --------
    >>> with tc.reserve("fit.nc"):
    ...     fit.save("fit.nc")
    """
    from tunnelcast.storage.fitfile import guard_target
    from tunnelcast.storage.locks import locked

    guard_target(path := Path(path))
    with locked(path) if path.exists() else nullcontext():
        yield
