"""The kind of study that a file shows, where the user names none."""

import re
from functools import cache
from pathlib import Path

from tunnelcast.core.errors import InputError
from tunnelcast.core.kinds import KINDS
from tunnelcast.models.blueprint import blueprint_of
from tunnelcast.studies.drafting.drafters import drafter_of
from tunnelcast.studies.drafting.other_tables import OtherTable
from tunnelcast.studies.drafting.sheet import open_sheets
from tunnelcast.studies.drafting.signs import Sign


def shown_kind(path: Path, limit: str | None) -> tuple[str, str]:
    """The kind, and the reason for it. Unless just one kind has a clear sign, the user is asked."""
    kinds = list(KINDS)
    if limit:
        key = "fails_when" if re.search("[<>≤≥]", limit) else "limit"
        kinds = [kind for kind in kinds if drafter_of(kind).limit_key == key]
        if len(kinds) == 1:
            return kinds[0], "no other kind takes such a --limit"

    shapes = cache(lambda wide: list(open_sheets(path, wide)))
    signs: dict[str, Sign] = {}
    refusals: list[OtherTable] = []
    for kind in kinds:
        drafter = drafter_of(kind)
        try:
            candidates = drafter.ranked(path, shapes(drafter.wide), blueprint_of(kind).layouts, limit or "")
        except OtherTable as refusal:
            refusals.append(refusal)
            continue
        if candidates and (sign := drafter.sign(candidates[0])):
            signs[kind] = sign
    outranked = {kind for sign in signs.values() for kind in sign.outranks}
    clear = [kind for kind, sign in signs.items() if sign.is_clear and kind not in outranked]
    if len(clear) == 1:
        return clear[0], signs[clear[0]].reason
    if refusals and not signs:
        raise refusals[0]
    suited = clear or list(signs)
    seen = f" It suits {' or '.join(suited)}: {signs[suited[0]].reason}." if suited else ""
    raise InputError(
        f"{path.name}: the file does not show which kind of study it is for.{seen} Give --kind, one of "
        f"{', '.join(KINDS)}."
    )
