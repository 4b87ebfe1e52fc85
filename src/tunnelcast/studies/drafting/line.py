"""What a project's workbooks show of the drive itself: its geology, its ends and its rings."""

from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np

from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.sheet import Sheet

JOINED = 0.7  # the share of a route's rows that begin where the one before ends
STRAIGHT = 0.999  # the correlation of rings with chainages


@dataclass(frozen=True, eq=False)
class GeologyTable:
    file: Path
    sheet: Sheet
    begin: Column
    end: Column
    ground: Column

    @property
    def is_in_rings(self) -> bool:
        return self.begin.kind != "chainage" and bool(self.begin.hint("item") or self.end.hint("item"))

    @property
    def ends(self) -> tuple[str, str]:
        """Of the drive, as the table writes them. Rings begin after the one before the first."""
        begin = f"{self.begin.numbers[0] - 1:g}" if self.is_in_rings else self.begin.texts[0]
        return begin, self.end.texts[np.isfinite(self.end.values)][-1]

    def ground_at(self, distances: np.ndarray) -> np.ndarray:
        edges = np.abs(self.end.values - self.begin.values[0])
        return self.ground.texts[np.searchsorted(edges, distances).clip(max=len(edges) - 1)]


def geology_in(file: Path, sheet: Sheet) -> GeologyTable | None:
    """Undated rows that follow on from each other, each with its ground. Chainages are preferred to rings."""
    grounds = [each for each in sheet.of_kind("text") if each.hint("ground")]
    if sheet.of_kind("date") or not grounds:
        return None
    for kind in ("chainage", "number"):
        for begin, end in permutations([each for each in sheet.of_kind(kind) if each.filled == 1], 2):
            steps = np.abs(begin.values[1:] - end.values[:-1])
            if len(steps) and np.mean(steps <= (kind == "number")) >= JOINED and (begin.values != end.values).all():
                return GeologyTable(file, sheet, begin, end, grounds[0])
    return None


def ring_length_in(sheet: Sheet) -> float | None:
    """From a table that gives both the ring and the chainage."""
    rings = [each for each in sheet.of_kind("number") if each.whole and each.hint("position") and each.hint("item")]
    places = [
        each
        for each in sheet.of_kind("chainage", "number")
        if each not in rings and (each.kind == "chainage" or each.hint("chainage"))
    ]
    for ring, place in ((ring, place) for ring in rings for place in places):
        known = np.isfinite(ring.values + place.values)
        pairs = ring.values[known], place.values[known]
        if known.sum() > 2 and min(map(np.ptp, pairs)) > 0 and abs(np.corrcoef(*pairs)[0, 1]) > STRAIGHT:
            return round(abs(float(np.polyfit(*pairs, 1)[0])), 2)
    return None
