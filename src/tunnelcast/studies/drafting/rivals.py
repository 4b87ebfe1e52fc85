"""The other plausible readings of a file, and how each differs from the one drafted."""

from collections.abc import Callable

from tunnelcast.studies.drafting.candidate import Candidate
from tunnelcast.studies.drafting.fleet import MEANINGS

MOST_RIVALS = 2
_MEANINGS = MEANINGS | {"uptime": "times between failures"}


def distinct_rivals(
    chosen: Candidate, candidates: list[Candidate], usable: Callable[[Candidate], bool]
) -> list[Candidate]:
    """The likeliest others, without those that only add to an earlier one's changes."""
    rivals: list[Candidate] = []
    for candidate in candidates:
        changes = _uses(candidate) ^ _uses(chosen)
        new = changes and not any(_uses(rival) ^ _uses(chosen) <= changes for rival in rivals)
        if new and len(rivals) < MOST_RIVALS and usable(candidate):
            rivals.append(candidate)
    return rivals


def difference(rival: Candidate, chosen: Candidate) -> str:
    """As in `'System' as subsystems in series`."""
    gained = {role: column for role, column in rival.roles.items() if (role, column.name) not in _uses(chosen)}
    changes = [f"{own.shown} as {_MEANINGS.get(role, 'the ' + role.replace('_', ' '))}" for role, own in gained.items()]
    used = {name for _, name in _uses(rival)}
    dropped = [f"{column.shown} left out" for column in chosen.roles.values() if column.name not in used]
    return " and ".join(changes or dropped) or "other keys"


def _uses(candidate: Candidate) -> set[tuple[str, str]]:
    return {(role, column.name) for role, column in candidate.roles.items()}
