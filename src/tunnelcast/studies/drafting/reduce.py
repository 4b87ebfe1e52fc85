"""How a logger's many rows to a ring become one."""

import re

from tunnelcast.core.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt

_FIGURE = r"[-+−]?[0-9.]+(?:e[-+]?[0-9]+)?"
_ABOVE, _BELOW = r"\s*(?:>=?|≥)\s*", r"\s*(?:<=?|≤)\s*"


def reduce_of(names: list[str], fails_when: str, rows: str) -> Candidate:
    """Each ring's worst value, where the limit shows which that is; or else its mean. `rows` says what was seen."""
    ways = {name: _worst(name, fails_when) if fails_when else "max" for name in names}
    alike = len(set(ways.values())) == 1
    told = ways[names[0]] if alike else listing(f"{how} of {name}" for name, how in ways.items())
    return Candidate(data={"reduce": ways[names[0]] if alike else ways}) + doubt(
        f"{rows}, so each ring is taken at its {told}. Check reduce: it may be mean, median, min, max or last.",
        "reduce",
    )


def _worst(name: str, fails_when: str) -> str:
    def compared(after: str, before: str) -> bool:
        alone = rf"(?:{name}{after}{_FIGURE}|{_FIGURE}{before}{name})"
        return any(re.fullmatch(alone, part.strip(" ()")) for part in re.split(r"\b(?:and|or)\b", fails_when))

    rises, falls = compared(_ABOVE, _BELOW), compared(_BELOW, _ABOVE)
    return "mean" if rises == falls else "max" if rises else "min"
