"""Every input layout as one table of gaps: stretches of running until a failure, or of repair until a restart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, closest, listing, nearest
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import BATCH, ROW, SOURCE, Layout, Role
from tunnelcast.models.inputs import Site
from tunnelcast.models.ram.options import RamOptions
from tunnelcast.models.ram.stoppages import RUN, from_stoppages, working_span
from tunnelcast.models.ram.working import Calendar
from tunnelcast.models.spelling import place_of

SOLE_SUBSYSTEM = "machine"
UNIT = [*RUN, "subsystem"]
GAP_COLUMNS = ["side", *UNIT, "length", "events", ROW]
LABELS = (
    Role("machine", "label", required=False),
    Role("period", "label", required=False),
    Role("subsystem", "label", required=False, blank="keep"),
)
CATEGORY = Role("category", "label", required=False, blank="keep")
REPAIR = Role("repair_time", "number", required=False, blank="keep", minimum=0)
OUTCOME = (Role("failed", "flag", required=False), Role("censored", "flag", required=False, becomes="failed"))
STOPPAGE = (
    Role("start", "time"),
    Role("end", "time", required=False, blank="keep"),
    Role("date", "time", required=False, becomes="start"),
    Role("duration", "number", required=False, blank="keep", minimum=0, becomes="end"),
    Role("progress", "place", required=False, blank="keep"),
)
LAYOUTS = (
    Layout(
        (*LABELS, CATEGORY, *STOPPAGE),
        identity=(*UNIT, "category", "start"),
    ),
    Layout((*LABELS, CATEGORY, Role("uptime", "number", minimum=0), REPAIR, *OUTCOME)),
    Layout(
        (*LABELS, CATEGORY, Role("age", "age", minimum=0), *OUTCOME, REPAIR),
        identity=(*UNIT, "category", "age", "failed"),
    ),
    Layout(
        (
            *LABELS,
            Role("failures", "number", minimum=0),
            Role("mtbf", "number", blank="keep", minimum=0),
            Role("mttr", "number", required=False, blank="keep", minimum=0),
        ),
        ("machine", "period", "subsystem"),
    ),
)
MOST_CATEGORIES = 500  # of failure, counted once in each period


@dataclass(eq=False)
class History:
    """`gaps` has a row per stretch: its `length`, the `events` that end it (0 if it was cut short), and `begin`,
    the sum of its unit's earlier stretches. A summary is one stretch with many events.

    Where a machine's subsystems share one clock, `rows` has the table with each row's operating `age` in its run.
    A log of times has all that stoppages.Stoppages says of its rows, and the time at which each run `opens`.
    """

    frame: pd.DataFrame
    options: RamOptions
    site: Site = field(default_factory=Site)
    findings: list[Finding] = field(default_factory=list)
    rows: pd.DataFrame | None = None
    opens: pd.Series | None = None

    def __post_init__(self) -> None:
        rows = self.frame.assign(**{role: "" for role in UNIT if role not in self.frame})
        self.summarised = "failures" in rows
        self.periods = self._periods(rows)
        rows = self._classify(rows)
        named = rows["subsystem"][rows["fails"] | self.summarised | ("start" not in rows and rows["stops"])]
        listed = [name for name in self.options.subsystems if fold(name) not in set(map(fold, named.unique()))]
        self.subsystems = [*filter(None, named.unique()), *listed] or [SOLE_SUBSYSTEM]
        _refuse_too_many(rows, self.subsystems, self.periods, len(self.site.kept))
        if self.subsystems == [SOLE_SUBSYSTEM] or ("subsystem" not in self.frame and len(self.subsystems) == 1):
            rows = rows.assign(subsystem=self.subsystems[0])
        elif len(blank := rows[rows["fails"] & (rows["subsystem"] == "")]):
            raise InputError(place_of(blank) + ": the failure has no subsystem. Fill it in.")
        gaps = (
            self._summaries(rows) if self.summarised else self._uptimes(rows) if "uptime" in rows else self._ages(rows)
        )
        gaps = gaps[(gaps["length"] > 0) | (gaps["events"] > 0)].reset_index(drop=True)
        self.gaps = gaps.assign(begin=(gaps.groupby(["side", *UNIT])["length"].cumsum() - gaps["length"]).clip(lower=0))
        running = gaps[gaps["side"] == "failure"].groupby("period")["length"].sum()
        if idle := [period for period in self.periods if not running.get(period, 0) > 0]:
            raise InputError(
                f"The log leaves no operating time{''.join(f' in {period}' for period in idle if period)}. Add rows, "
                "give the span of the log under [model] observed, or choose its failures with failure_categories."
            )

    @property
    def calendar(self) -> Calendar | None:
        """The study's, on the site's clock. A dated log needs one wherever that clock changes."""
        is_dated = "start" in self.frame and self.frame["start"].dtype.kind == "M"
        calendar = self.options.calendar or (Calendar.of(()) if is_dated and len(self.site.clock.changes) else None)
        return calendar and replace(calendar, clock=self.site.clock)

    def _note(self, text: str) -> None:
        self.findings.append(note(text))

    def tell(self, rows: pd.DataFrame, what: str) -> None:
        if len(rows):
            self._note(f"These rows {what}: {place_of(rows)} ({len(rows)} in all).")

    def _periods(self, rows: pd.DataFrame) -> list[str]:
        order = ["start"] if "start" in rows else [column for column in (BATCH, ROW) if column in rows]
        found = list(rows.sort_values(order)["period"].unique())
        stated = _matched(self.options.periods, found, "periods")
        return [*stated, *(period for period in found if period not in stated)]

    def _classify(self, rows: pd.DataFrame) -> pd.DataFrame:
        options, category = self.options, rows["category" if "category" in rows else "subsystem"]
        if "start" not in rows and (options.machines or options.observed.begin or options.observed.end):
            raise InputError("[model] machines and observed are for a log with start and end times. Remove them.")
        self._refuse_unsuited(rows)
        known = list(category.unique())
        runs = category.isin(_matched(options.running_categories, known, "running_categories"))
        stops = category.isin(_matched(options.stop_categories, known, "stop_categories", self._note))
        chosen = ~stops & ~runs
        if options.failure_categories is not None:
            chosen = category.isin(_matched(options.failure_categories, known, "failure_categories", self._note))
            if not chosen.any():
                cause = "No row is in [model] failure_categories, so the machine is taken never to have failed."
                self.findings.append(
                    Finding(Code.CATEGORIES, cause, f"The log has {listing(filter(None, known))}: choose among them.")
                )
        elif "category" in rows:
            self._note(
                f"These categories all count as failures: {listing(category[chosen].unique())}. Choose with "
                "failure_categories."
            )
        if len(both := category[runs & (stops | chosen)]):
            raise InputError(f"[model] running_categories: '{both.iloc[0]}' is listed as a stoppage too. Remove one.")
        ended = rows["failed"].astype(bool) if "failed" in rows else pd.Series(True, rows.index)
        if not options.working:  # With a calendar, the time budget shows them.
            self.tell(rows[stops & ~chosen], "are stoppages but not failures")
        ignored = ~stops & ~chosen & ~runs & ended
        names = [name or "blank" for name in category[ignored].unique()]
        self.tell(rows[ignored], f"are not counted as failures or stoppages ({listing(names)})")
        # A run that ends unfailed is censored, and the next starts as new. A planned stop ends no run.
        unfailed = ~ended & ~(stops & ~chosen)
        return rows.assign(fails=chosen & ended, stops=stops | chosen, runs=runs, unfailed=unfailed, activity=category)

    def _refuse_unsuited(self, rows: pd.DataFrame) -> None:
        is_dated = "start" in rows and rows["start"].dtype.kind == "M"
        for key, is_given, needs_ends in (
            ("[model] working", self.options.working, False),
            ("[model] holidays", self.options.holidays, False),
            ("[model] running_categories", self.options.running_categories, True),
            ("[data] columns.progress", "progress" in rows, True),
        ):
            if is_given and not is_dated:
                raise InputError(
                    f"{key}: it is for a log of dated rows. Map a date under [data] columns, or remove it."
                )
            if is_given and needs_ends and "end" not in rows:
                remedy = "Map an end or a duration under [data] columns."
                if "progress" in rows:
                    remedy += ' If the rows only say when each ring was built, write kind = "progress" under [model].'
                raise InputError(f"{key}: it needs each row's length. {remedy}")

    def _ages(self, rows: pd.DataFrame) -> pd.DataFrame:
        if "start" in rows:
            failures, runs, self.rows = from_stoppages(rows, self.options, self.calendar, self.tell)
            self.opens = runs.set_index(RUN)["opens"]
            if len(long := failures[failures["repair"] > runs["exposure"].sum()]):
                cause = place_of(long) + ": one stoppage outlasts all the running time."
                remedy = "Check its dates, and whether its rows are failures: failure_categories under [model] chooses."
                self.findings.append(Finding(Code.LONG_STOPPAGE, cause, remedy))
            return self._on_one_clock(failures, self._with_quiet_machines(runs, rows))
        runs = rows.groupby(RUN)["age"].agg(first="min", exposure="max").reset_index()
        runs = runs.sort_values("period", key=lambda names: names.map(self.periods.index))
        # Ages that run on from the machine's previous period count from that period's end.
        before = runs.groupby("machine")["exposure"].shift()
        runs = runs.assign(offset=before.where(runs["first"] >= before, 0.0))
        rows = rows.assign(unfailed=self._renewals(rows))
        rows = rows.merge(runs[[*RUN, "offset"]]).sort_values("age", kind="stable")
        self.rows = rows = rows.assign(age=rows["age"] - rows["offset"])
        runs = runs.assign(exposure=runs["exposure"] - runs["offset"])
        return self._on_one_clock(_repairs(rows[rows["fails"]]), runs, rows[rows["unfailed"]])

    def _renewals(self, rows: pd.DataFrame) -> pd.Series:
        """The unfailed rows of a table of ages, but for those that ended observation, now or before an update."""
        batch = rows.get(BATCH, pd.Series(0, rows.index))
        by_batch = rows.assign(**{BATCH: batch}).sort_values([BATCH, "age"], ascending=[True, False])
        latest = by_batch.groupby(RUN)["age"].cummax().reindex(rows.index)
        renewed = rows["unfailed"] & (rows["age"] > 0) & (rows["age"] < latest)
        self.tell(
            rows[renewed],
            "end a run unfailed, so it is censored and the next starts as new (if nothing was renewed, give them a "
            "category in [model] stop_categories)",
        )
        steps = rows.groupby([*UNIT, batch])["age"].diff()
        if min((steps < 0).sum(), (steps > 0).sum()) > 0.25 * steps.count() > 1:
            cause = (
                place_of(rows[steps < 0]) + ": the age falls, though ages are read as one clock that runs on through "
                "every failure."
            )
            remedy = "If each row is a life of its own, map that column as uptime under [data] columns."
            self.findings.append(Finding(Code.AGES, cause, remedy))
        return renewed

    def _with_quiet_machines(self, runs: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        quiet = [name for name in self.options.machines if fold(name) not in set(map(fold, runs["machine"]))]
        window = self.options.observed
        if window.begin is None or window.end is None:
            self._note(
                "Where [model] observed does not say otherwise, each machine's log is taken to run from its "
                "first row to its last."
            )
        if not quiet:
            return runs
        if window.begin is None or window.end is None or len(self.periods) > 1:
            raise InputError(
                f"[model] machines: {listing(quiet)} has no rows, so its time is unknown. Give observed = "
                "{ from = …, to = … } with one period, or log a row that is no failure at each end of its time."
            )
        begin, end = working_span(window, rows["start"].dtype.kind == "M", self.calendar)
        span = (end or 0) - (begin or 0)
        return pd.concat([runs, pd.DataFrame({"period": self.periods[0], "machine": quiet, "exposure": span})])

    def _on_one_clock(
        self, failures: pd.DataFrame, runs: pd.DataFrame, unfailed: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Every subsystem of a machine runs for that machine's operating time.

        An `unfailed` row ends the run of its subsystem, or of them all if it names none.
        """
        subsystems = pd.DataFrame({"subsystem": self.subsystems})
        ends = runs.merge(subsystems, how="cross")
        ends = ends.assign(age=ends["exposure"], events=0, **{ROW: 0})
        marks = failures[failures["counted"]].assign(events=1)
        if unfailed is not None and len(unfailed):
            own = unfailed[unfailed["subsystem"].isin(self.subsystems)]
            shared = unfailed[unfailed["subsystem"] == ""].drop(columns="subsystem").merge(subsystems, how="cross")
            marks = pd.concat([marks, own.assign(events=0), shared.assign(events=0)]).sort_values("age", kind="stable")
        marks = pd.concat([marks, ends], ignore_index=True)
        length = (marks["age"] - marks.groupby(UNIT)["age"].shift().fillna(0.0)).clip(lower=0)
        repairs = failures[failures["repair"].notna()]
        repairs = repairs.assign(side="repair", length=repairs["repair"], events=repairs["repaired"].astype(int))
        return pd.concat([marks.assign(side="failure", length=length)[GAP_COLUMNS], repairs[GAP_COLUMNS]])

    def _uptimes(self, rows: pd.DataFrame) -> pd.DataFrame:
        clock = RUN if self.options.uptime_since == "any" else UNIT
        if len(self.subsystems) == 1:
            unnamed = rows["unfailed"] & (rows["subsystem"] == "")
            rows = rows.assign(subsystem=rows["subsystem"].mask(unnamed, self.subsystems[0]))
        rows = rows.assign(age=rows.groupby(clock)["uptime"].cumsum())
        runs = rows.groupby(RUN)["age"].max().rename("exposure").reset_index()
        # Where each subsystem has its own clock, a row that names none is on no subsystem's.
        unfailed = rows[rows["unfailed"] & ((rows["subsystem"] != "") | (clock == RUN))]
        gaps = self._on_one_clock(_repairs(rows[rows["fails"]]), runs, unfailed).reset_index(drop=True)
        if clock == RUN or len(self.subsystems) == 1:
            self.rows = rows
        if clock == RUN:
            return gaps
        own = rows[rows["subsystem"] != ""].groupby(UNIT)["age"].max().rename("own").reset_index().merge(runs)
        if (own["own"] < 0.6 * own["exposure"]).any():
            self._note(
                "The subsystems' uptimes add up to very different totals. Each is read as the time since the same "
                'subsystem last failed; if it is the time since any failure, set uptime_since = "any" under [model].'
            )
        # A subsystem with uptimes of its own has run for just that long.
        own = own.assign(unseen=own["exposure"] - own["own"])
        unseen = gaps[UNIT].merge(own, how="left")["unseen"].fillna(0.0)
        last = (gaps["side"] == "failure") & ~gaps.duplicated(["side", *UNIT], keep="last")
        return gaps.assign(length=(gaps["length"] - unseen * last).round(9))

    def _summaries(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[rows["fails"]]
        failed = rows["failures"] > 0
        exposure = (rows["failures"] * rows["mtbf"]).where(failed)
        exposure = exposure.fillna(rows["mtbf"]).fillna(
            exposure.groupby([rows[role] for role in RUN]).transform("mean").where(~failed)
        )
        if len(bad := rows[~(exposure > 0) | (rows["failures"] % 1 != 0)]):
            raise InputError(
                place_of(bad) + ": failures must be a whole number and mtbf above 0. With no failures, give "
                "the operating time as the mtbf."
            )
        every = rows[RUN].drop_duplicates().merge(pd.DataFrame({"subsystem": self.subsystems}), how="cross")
        running = every.merge(rows.assign(length=exposure, events=rows["failures"]), how="left")
        if (absent := running["length"].isna()).any():
            self._note(
                f"{listing(running['subsystem'][absent].unique())}: taken to have had no failures where it has no row."
            )
        running = running.fillna({"events": 0, ROW: 0, "length": running.groupby(RUN)["length"].transform("mean")})
        repairs = rows.assign(
            length=rows["failures"] * rows.get("mttr", np.nan), events=rows["failures"], side="repair"
        )
        return pd.concat([running.assign(side="failure")[GAP_COLUMNS], repairs[repairs["length"] > 0][GAP_COLUMNS]])


def _repairs(failures: pd.DataFrame) -> pd.DataFrame:
    return failures.assign(repair=failures.get("repair_time", np.nan), repaired=True, counted=True)


def _matched(
    stated: Sequence[str], known: Sequence[str], key: str, tell: Callable[[str], None] | None = None
) -> list[str]:
    """The labels that `stated` names. With `tell`, an absent name is only told of, unless it looks misspelt."""
    by_fold = {fold(name): name for name in known}
    found = [by_fold[fold(name)] for name in stated if fold(name) in by_fold]
    for name in (name for name in stated if fold(name) not in by_fold):
        message = f"[model] {key}: the data have no '{name}'. {nearest(name, known)}"
        if tell is None or (not found and closest(name, known) is not None):
            raise InputError(message)
        tell(message)
    return found


def _refuse_too_many(rows: pd.DataFrame, subsystems: list[str], periods: list[str], fitted: int) -> None:
    """Each has parameters of its own, so a column of free text would take hours to fit.

    A fit that has `fitted` so many parameters already still opens.
    """
    if len(subsystems) * len(periods) > max(MOST_CATEGORIES, fitted):
        in_each = f" in each of {len(periods):,} periods" if len(periods) > 1 else ""
        raise InputError(
            f"{listing(rows[SOURCE].unique())}: there are {len(subsystems):,} categories of failure{in_each} "
            f"({listing(subsystems, 3)}), over the limit of {MOST_CATEGORIES} in all. Map a column of codes, not of "
            "free text, under [data] columns; or choose among them with failure_categories under [model]."
        )
