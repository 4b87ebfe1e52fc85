"""The one error that bad input raises, and the hint that goes with a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches

from tunnelcast.core.findings import Finding, note
from tunnelcast.core.places import places_of


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy.

    Its `findings` are the faults one by one, each with its `places` where it has any.

    Examples
    --------
    >>> try:
    ...     tc.write_example("chengdo", "example")
    ... except tc.InputError as error:
    ...     print(error)
    There is no example 'chengdo'. Did you mean 'chengdu'?
    """

    _faults: tuple[Finding, ...] = ()

    @property
    def findings(self) -> list[Finding]:
        if self._faults:
            return list(self._faults)
        if self.args and places_of(self.args[0]):
            return [note(self.args[0])]
        return [note(line) for line in str(self).splitlines()]


def refusal(faults: Iterable[Finding]) -> InputError:
    """One error, with a line for each fault."""
    faults = tuple(faults)
    error = InputError("\n".join(map(str, faults)))
    error._faults = faults
    return error


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name of which `name` may be a misspelling."""
    by_folded = {choice.casefold(): choice for choice in known}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name closest to `name`, or lists the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if (close := closest(name, by_folded.values())) is not None:
        return f"Did you mean '{close}'?"
    return f"Choose from: {listing(by_folded.values(), most=20)}."


def listing(things: Iterable[object], most: int = 8) -> str:
    """The first few of `things`, joined by commas, with a count of the rest."""
    names = [str(thing) for thing in things]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
