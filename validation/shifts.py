"""The breakthrough date on synthetic drives.

The drives are simulated stop by stop, and nothing here uses tunnelcast's own formulas or its calendar.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import tunnelcast as tc
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.sampling import sample_once
from tunnelcast.models.scenario import Scenario
from validation.pages import marked

MONDAY = pd.Timestamp("2026-02-02 06:00")
WORKING = "Mon 06:00 - Sat 06:00"
WEEK, SHIFT = 120.0, 12.0  # working hours
BORING, BUILD, SUPPLY, POWER, SERVICE = "Boring", "Ring build", "Waiting for segments", "Site power", "Maintenance"
STOPS = (BUILD, SUPPLY, POWER, SERVICE)
FAILURES = "failures"


@dataclass(frozen=True)
class Site:
    """Times are hours. `failures` has each subsystem's mean running time to failure and its mean repair time.

    A week multiplies the time or the rate of each series in `week_sd` by a lognormal factor. `shared` is the
    correlation of those factors' logs, and `persistence` that of one week's with the next's. `learning` multiplies
    all but the site's power and the maintenance, by 1 + excess · exp(−weeks / length), or with `wright` by a power
    of the rings so far. `ground` has each kind's last ring, and its factors on the boring time and the failure rate.
    """

    rings: int = 1600
    push: float = 0.6
    build: float = 0.55
    failures: Mapping[str, tuple[float, float]] = field(
        default_factory=lambda: {"Conveyor": (12, 0.8), "Erector": (25, 1.2), "Cutterhead": (70, 5.0)}
    )
    week_sd: Mapping[str, float] = field(default_factory=dict)
    shared: float = 1.0
    persistence: float = 0.0
    learning: tuple[float, float] = (0.0, 1.0)
    wright: float = 0.0
    changes: tuple[float, float] = (0.0, 0.0)  # the chance in a week that the pace changes for good, and by what log sd
    ground: tuple[tuple[int, str, float, float], ...] = ((10**9, "", 1.0, 1.0),)


@dataclass
class Drive:
    """`rows` are (category, ring, start, end), in working hours."""

    site: Site
    rng: np.random.Generator
    ring: int = 0
    clock: float = 0.0
    service_due: float = 4.0
    weeks: list[dict[str, float]] = field(default_factory=list)
    scores: Any = None
    changed: float = 1.0
    rows: list[tuple[str, int, float, float]] = field(default_factory=list)

    def bore_to(self, ring: int) -> "Drive":
        while self.ring < ring:
            self.ring += 1
            began = self.clock
            self._push()
            self._spend(BUILD, self.site.build * self._factor(BUILD) * self._scatter(0.25))
            if self.rng.random() < 0.25 * self._factor(SUPPLY):
                self._spend(SUPPLY, 0.5 * self._scatter(0.7))
            for _ in range(self.rng.poisson((self.clock - began) / 100)):
                self._spend(POWER, self._scatter(0.7))
            if self.clock >= self.service_due:
                self.service_due += 24 * (1 + (self.clock - self.service_due) // 24)
                self._spend(SERVICE, 1.5 * self._scatter(0.15))
        return self

    def branched(self, rng: np.random.Generator) -> "Drive":
        """The same past, with a future of its own."""
        return replace(self, rng=rng, weeks=copy.copy(self.weeks), rows=[])

    def _push(self) -> None:
        _, _, slower, rougher = next(kind for kind in self.site.ground if self.ring <= kind[0])
        names, times = list(self.site.failures), list(self.site.failures.values())
        left = self.site.push * slower * self._factor(BORING) * self._scatter(0.2)
        while True:
            runs = [self.rng.exponential(mean) / (rougher * self._factor(FAILURES)) for mean, _ in times]
            self._spend(BORING, min(left, *runs))
            if (left := left - min(runs)) <= 0:
                return
            failed = runs.index(min(runs))
            self._spend(names[failed], times[failed][1] * self._scatter(0.9))

    def _spend(self, category: str, hours: float) -> None:
        self.rows.append((category, self.ring, self.clock, self.clock + hours))
        self.clock += hours

    def _scatter(self, log_sd: float) -> float:
        return self.rng.lognormal(-(log_sd**2) / 2, log_sd)

    def _factor(self, series: str) -> float:
        site = self.site
        while len(self.weeks) <= self.clock // WEEK:
            normal = self.rng.standard_normal(1 + len(site.week_sd))
            fresh = site.shared**0.5 * normal[0] + (1 - site.shared) ** 0.5 * normal[1:]
            kept = site.persistence if self.weeks else 0.0
            self.scores = (kept * self.scores if kept else 0) + (1 - kept**2) ** 0.5 * fresh
            self.weeks.append(dict(zip(site.week_sd, np.exp(self.scores * list(site.week_sd.values())), strict=True)))
            if site.changes[0] and self.rng.random() < site.changes[0]:
                self.changed *= self.rng.lognormal(0, site.changes[1])
        excess, length = site.learning
        skill = (
            self.changed
            * (1 + excess * np.exp(-self.clock / WEEK / length))
            * min((self.ring + 10) / 400, 1) ** -site.wright
        )
        return skill * self.weeks[int(self.clock // WEEK)].get(series, 1.0)


def moments(hours: Any, is_end: bool = False) -> Any:
    """Working hours as dates and times. An end at the close of a week stays in that week."""
    weeks = np.floor((np.asarray(hours) - 1e-9 * is_end) / WEEK)
    return MONDAY + pd.to_timedelta((60 * (hours + 48 * weeks)).round(), unit="min")


def shift_log(drive: Drive, with_boring: bool = False) -> pd.DataFrame:
    """As a site keeps it: to the minute, and with each row cut at the change of shift."""
    rows = []
    for category, ring, start, end in drive.rows:
        start, end = round(60 * start) / 60, round(60 * end) / 60
        while start < end and (with_boring or category != BORING):
            until = min(end, SHIFT * (start // SHIFT + 1))
            rows.append((category, ring, start, until))
            start = until
    log = pd.DataFrame(rows, columns=["subsystem", "progress", "start", "end"])
    return log.assign(start=moments(log["start"].to_numpy()), end=moments(log["end"].to_numpy(), is_end=True))


def model_of(site: Site) -> dict[str, Any]:
    return {"kind": "ram", "stop_categories": list(STOPS), "working": [WORKING]}


EVERY = dict.fromkeys((BORING, BUILD, SUPPLY, FAILURES), 0.15)
APART = {BORING: 0.15, BUILD: 0.08, SUPPLY: 0.4, FAILURES: 0.4}
SITES = {
    "steady": Site(),
    "weeks differ": Site(week_sd=EVERY),
    "weeks differ in stoppages alone": Site(week_sd={SUPPLY: 0.5, FAILURES: 0.5}),
    "bad weeks come in runs": Site(week_sd=APART, shared=0.3, persistence=0.6),
    "learning curve": Site(learning=(1.2, 2.5)),
    "learning by rings, and weeks differ": Site(week_sd=APART, shared=0.5, wright=0.25),
    "the pace changes for good": Site(week_sd=APART, shared=0.5, changes=(0.15, 0.25)),
}
SHARES = (0.25, 0.5)
FUTURES = 12
SAMPLER = {"chains": 2, "draws": 250, "tune": 120, "target_accept": 0.85}
COVERAGE = (0.85, 0.96)


def replicate(job: tuple[str, float, int]) -> dict[str, Any]:
    """One short fit, which counts whatever its diagnostics, against several true futures of its drive.

    Widths and errors are in days. `later` is the share of the futures that end after the band.
    """
    name, share, number = job
    site, rng = SITES[name], np.random.default_rng([18, list(SITES).index(name), int(100 * share), number])
    drive = Drive(site, rng).bore_to(int(share * site.rings))
    tables = {"model": model_of(site), "results": {"finish": site.rings}, "sampler": SAMPLER | {"seed": number}}
    problem = tc.Study.from_frame(shift_log(drive), **tables)._problem
    draws = sample_once(problem, problem.spec.tables.sampler, RunOptions(progress=False, cores=1)).draws(problem)
    (end,) = problem.model.breakthroughs(draws, Scenario(), rng).values()
    lower, median, upper = np.quantile(end.days, [0.05, 0.5, 0.95])
    hours = np.array([drive.branched(rng).bore_to(site.rings).clock for _ in range(FUTURES)])
    days = np.asarray((moments(hours, is_end=True) - MONDAY.normalize()) / pd.Timedelta(days=1))
    at_the_mean = drive.clock / share
    return {
        "site": name,
        "share": share,
        "coverage": np.mean((lower <= days) & (days <= upper)),
        "later": np.mean(days > upper),
        "width": upper - lower,
        "error": np.abs(days - median).mean(),
        "classical_error": np.abs(hours - at_the_mean).mean() * 7 / WEEK,
    }


def printed(fits: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (name, share), own in fits.groupby(["site", "share"], sort=False):
        mean = own.mean(numeric_only=True)
        rows.append(
            {
                "The drive": name.capitalize(),
                "From": f"{share:.0%}",
                "Drives": len(own),
                "Coverage": marked(f"{mean['coverage']:.1%}", COVERAGE[0] <= mean["coverage"] <= COVERAGE[1]),
                "Later than the band": f"{mean['later']:.0%}",
                "Error, days": f"{mean['error']:.0f} ({mean['classical_error']:.0f})",
            }
        )
    return pd.DataFrame(rows)


def misses(fits: pd.DataFrame) -> list[str]:
    coverage = fits.groupby(["site", "share"], sort=False)["coverage"].mean()
    outside = coverage[~coverage.between(*COVERAGE)]
    return [f"{name}, from {share:.0%} of the way: covers {each:.1%}." for (name, share), each in outside.items()]
