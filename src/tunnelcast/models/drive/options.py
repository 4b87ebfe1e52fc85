"""The keys that a shift log and a record of progress both take."""

from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator

from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import Probability, Section
from tunnelcast.data.spec import Words
from tunnelcast.models.covariates.effects import EffectOptions
from tunnelcast.models.inputs import Site
from tunnelcast.models.ram.working import Calendar, spells_of

LONGEST_HOLIDAY = 366  # days


def _each_day(given: Any) -> Any:
    """A pair of dates stands for all the days from one to the other."""
    days = []
    for each in given if isinstance(given, list | tuple) else [given]:
        ends = each if isinstance(each, list | tuple) and len(each) == 2 else (each, each)
        try:
            first, last = (date.fromisoformat(str(end)) for end in ends)
        except ValueError:
            raise ValueError(f"'{each}' is not a date. Write 2025-04-18, or [2025-12-22, 2026-01-02].") from None
        if not 0 <= (last - first).days < LONGEST_HOLIDAY:
            raise ValueError(f"{first} to {last} runs backwards, or for over a year. Correct it.")
        days += [first + timedelta(days=step) for step in range((last - first).days + 1)]
    return days


class DriveOptions(EffectOptions):
    #: Such as `["Mon-Fri 06:00-22:00", "Sat 06:00-14:00"]`, `["Mon-Fri 19:00-07:00"]` for nights, or `["Mon 07:00 - Sat
    #: 07:00"]` for work that runs through. By default, all hours.
    working: Words = ()
    """Working hours. Such as Mon-Fri 06:00-22:00. Leave it blank for all hours."""
    #: Days off, past and to come. A pair is all the days between: `[2026-06-19, [2026-07-20, 2026-07-24]]`.
    holidays: Annotated[tuple[date, ...], BeforeValidator(_each_day)] = ()
    """Holidays."""
    #: Lets the pace of the drive change for good.
    lasting_change: bool = True

    @field_validator("working")
    @classmethod
    def _times_of_work(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        for text in given:
            spells_of(text)
        return given

    @property
    def calendar(self) -> Calendar | None:
        return Calendar.of(self.working, self.holidays) if self.working or self.holidays else None


class Deadline(Section):
    """At least this `probability` of breaking through `by` the end of a day."""

    #: The day by whose end the machine must break through.
    by: date | None = None
    """Must break through by."""
    #: The least chance of meeting the criterion.
    probability: Probability = 0.9
    """With a chance of at least."""

    def check_finish(self, finish: object) -> None:
        if self.by and finish is None:
            raise InputError("[results] acceptance.by: give the last ring or chainage as finish under [results].")

    @field_validator("by", mode="before")
    @classmethod
    def _no_number(cls, given: Any) -> Any:
        if isinstance(given, int | float):
            raise ValueError("must be a date, such as 2025-09-01.")
        return given

    @property
    def at_least(self) -> str:
        return f"at least {100 * self.probability:.6g}%"

    def risk_ratio(self, chance: float) -> float:
        return (1 - chance) / (1 - self.probability)


def check_programme(site: Site, finish: object) -> None:
    if site.programme and finish is None:
        raise InputError("[programme]: it is compared with the breakthrough. Give the last ring or chainage as finish.")
