"""Age zero as a chainage, a ring number or a date: from what a site writes to ages, and back."""

import re
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

from tunnelcast.data.cells.chainage import METRES, parse_chainage
from tunnelcast.data.cells.dates import ORDERS, parse_date
from tunnelcast.data.cells.units import SECONDS
from tunnelcast.data.equations import Equations, Pairs, parse_place
from tunnelcast.data.spec import DataSpec


@dataclass(frozen=True)
class Origin:
    """`at` is the origin as the study writes it, or as an ISO date. `unit` is that of age.

    `direction` is 1 where the chainage rises along the drive, and −1 where it falls. `equations` lie ahead of it.
    """

    at: str
    unit: str
    direction: int = 1
    equations: Pairs = ()

    @classmethod
    def of(cls, data: DataSpec, direction: int = 1) -> "Origin | None":
        """None where ages are plain numbers, or have no one origin."""
        if data.origin is None:
            return None
        if data.origin_chainage is not None:
            equations = data.equations_from_origin
            direction = equations.direction if equations.pairs else direction
            return cls(data.origin, data.age_unit or "m", direction, equations.pairs)
        dates = {parse_date(data.origin, order) for order in ([data.date_order] if data.date_order else ORDERS)}
        found = [each.replace(tzinfo=None) for each in dates if each]
        return cls(found[0].isoformat(), data.age_unit) if len(found) == 1 and data.age_unit in SECONDS else None

    @property
    def entry(self) -> dict[str, object]:
        """As a JSON document holds it."""
        return {key: value for key, value in asdict(self).items() if value != ()}

    @property
    def place(self) -> float:
        """Its chainage or ring number, in the unit of age."""
        return self._place(self.at) or 0.0

    @property
    def is_date(self) -> bool:
        return self.unit in SECONDS

    def offset(self, written: str) -> float | None:
        """A chainage or an ISO date less the origin, in the unit of age. None if it is not written as one."""
        if self.is_date:
            moment = parse_date(written, "year-first") if re.match(r"\s*[0-9]{4}", written) else None
            if moment is None:
                return None
            return (moment.replace(tzinfo=None) - datetime.fromisoformat(self.at)).total_seconds() / SECONDS[self.unit]
        place = self._place(written)
        return None if place is None else round(self._equations.continued(place) - self.place, 9)

    def written(self, age: float) -> str:
        """The chainage, ring number or date at an age."""
        if self.is_date:
            try:
                return f"{datetime.fromisoformat(self.at) + timedelta(seconds=age * SECONDS[self.unit]):%Y-%m-%d}"
            except OverflowError:
                return f"{age:.3g} {self.unit} after {self.at[:10]}"
        place = self._equations.written(self.place + self.direction * age)
        if self.unit not in METRES:
            return f"ring {place:.0f}"
        if parse_chainage(self.at) is None or place < 0:
            return f"chainage {round(place, 4):.10g} {self.unit}"
        kilometres, decimetres = divmod(round(10 * place * METRES[self.unit]), 10_000)
        prefix = re.split(r"\d", self.at, maxsplit=1)[0]
        return f"{prefix}{kilometres}+{decimetres / 10:05.1f}".removesuffix(".0")

    def in_words(self, age: float) -> str:
        return f"{float(f'{age:.4g}'):g} {self.unit} ({self.written(age)})" if self.is_date else self.written(age)

    @property
    def _equations(self) -> Equations:
        return Equations(self.equations, self.direction)

    def _place(self, written: str) -> float | None:
        if self.unit not in METRES and parse_chainage(written) is not None:
            return None
        return parse_place(written, METRES.get(self.unit, 1.0))


def age_in_words(age: float, unit: str, origin: Origin | None) -> str:
    """Such as '3.5 km', 'K9+245.6' or '12 years (2031-03-01)'."""
    return origin.in_words(age) if origin else f"{age:g} {unit}".rstrip()
