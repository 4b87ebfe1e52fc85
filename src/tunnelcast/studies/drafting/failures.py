"""A record of failures, for RAM: a stoppage log, ages at failure, or times between failures.

Times that only rise are ages, or else they were sorted.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.units import AGE_UNITS, SECONDS
from tunnelcast.studies.drafting.candidate import Candidate, doubt, headers, unit_of, unnamed
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import Series, counts_rows, group_codes
from tunnelcast.studies.drafting.flags import flag_of, unfailed_rows
from tunnelcast.studies.drafting.fleet import label_candidates, label_doubts
from tunnelcast.studies.drafting.numbering import equations_of
from tunnelcast.studies.drafting.other_tables import refuse_life_data, refuse_readings
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.shifts import progress_column, with_progress
from tunnelcast.studies.drafting.stoppages import log_times, with_clocks
from tunnelcast.studies.drafting.words import CLEAR
from tunnelcast.studies.drafting.zones import zone_of

MOST_TIMES = 8
MOST_MACHINES = 50
MOST_FINISHED = 20


def failure_candidates(sheet: Sheet) -> list[Candidate]:
    sheet = with_clocks(sheet)
    progress = progress_column(sheet)
    refuse_life_data(sheet)
    refuse_readings(sheet, progress)
    found = sorted([*_logs(sheet, progress), *_lives(sheet)], key=lambda candidate: -candidate.score)
    return [each + label_doubts(each) + _unused_doubts(each, sheet) + _log_keys(each) for each in found[:MOST_FINISHED]]


def _log_keys(candidate: Candidate) -> Candidate:
    roles = candidate.roles
    if "start" not in roles:
        return Candidate()
    found = zone_of(roles["start"]) + unnamed(candidate, "start", "end", "duration")
    return found + equations_of(roles["progress"]) if "progress" in roles and "machine" not in roles else found


def _logs(sheet: Sheet, progress: Column | None) -> Iterator[Candidate]:
    others = replace(sheet, columns=[column for column in sheet.columns if column is not progress])
    for times in (with_progress(each, progress) for each in log_times(others)):
        for labels in label_candidates(times.unused(sheet.columns)):
            yield labels + times + Candidate(_fleet_evidence(times, labels) + _period_evidence(times, labels))


def _period_evidence(times: Candidate, labels: Candidate) -> float:
    """Sheets whose dates follow on from each other are periods."""
    period, starts = labels.roles.get("period"), times.roles.get("date") or times.roles["start"]
    if period is None or period.origin == "file":
        return 0.0
    in_time = period.codes[np.argsort(starts.values, kind="stable")]
    return 3.0 * (np.count_nonzero(np.diff(in_time)) < len(period.labels))


def _fleet_evidence(times: Candidate, labels: Candidate) -> float:
    """One machine is stopped once at a time, so a fleet's labels part the stoppages that overlap."""
    machine = labels.roles.get("machine")
    if machine is None or machine.hint("machine") == CLEAR:
        return 0.0
    if len(machine.labels) > MOST_MACHINES:
        return -2.0
    if "end" not in times.roles or "date" in times.roles:
        return 0.0
    start, end = times.roles["start"].values, times.roles["end"].values

    def overlaps(groups: np.ndarray) -> float:
        order = Series(groups, start).order
        return float(np.mean((start[order][1:] < end[order][:-1]) & (np.diff(groups[order]) == 0)))

    together, apart = overlaps(np.zeros(len(start), int)), overlaps(machine.codes)
    return 1.0 * (together > 0.05 and apart < together / 5)


def _lives(sheet: Sheet) -> Iterator[Candidate]:
    times = [column for column in sheet.of_kind("number", "clock") if _could_be_time(column)]
    times.sort(key=lambda column: -max(column.hint("uptime"), column.hint("age")))
    for time in times[:MOST_TIMES]:
        others = [column for column in sheet.columns if column is not time]
        lengths = [column for column in times if column is not time]
        for labels in label_candidates(others):
            rest = labels.unused(others)
            for reading in (_as_ages(time, labels, rest), _as_uptimes(time, labels, rest)):
                candidate = labels + reading + Candidate(_time_score(time))
                candidate += Candidate(units={"time": "h"}) if time.kind == "clock" else unit_of("time", time)
                yield from _with_repairs(candidate, time, candidate.unused(lengths))


def _could_be_time(column: Column) -> bool:
    if not len(column.numbers) or column.numbers.min() < 0 or set(column.numbers) <= {0, 1}:
        return False
    return not counts_rows(column) or bool(column.hint("uptime") or column.hint("age"))


def _time_score(time: Column) -> float:
    """Running times seldom repeat, and are in every row."""
    variety = len(time.labels) / len(time.texts)
    unlike = max(map(time.hint, ("repair_time", "counter", "machine", "reading", "driving", "measurement")))
    foreign_unit = time.unit is not None and time.unit not in AGE_UNITS
    return 2 * variety - 2 * (1 - time.filled) - 1.5 * unlike * (not time.hint("age")) - foreign_unit


def _series(labels: Candidate, rows: int, *roles: str) -> Series:
    return Series(group_codes([labels.roles[role] for role in roles if role in labels.roles], rows))


def _order_evidence(time: Column, series: Series) -> float:
    """From 0 to 1: how surely the times go one way in each group. A few rows may do so by chance."""
    steps = series.steps(time.values)
    if abs(series.direction(time.values)) < 0.9:
        return 0.0
    begins_again = abs(steps.sum()) < 0.8 * np.abs(steps).sum()
    return min(np.count_nonzero(steps) / 6, 0.7 if begins_again else 1.0)


def _as_ages(time: Column, labels: Candidate, rest: list[Column]) -> Candidate:
    rows = len(time.texts)
    by_machine = _series(labels, rows, "machine", "period")
    by_subsystem = _series(labels, rows, "machine", "period", "subsystem")
    # Subsystems share their machine's clock, so ages that begin again for each label speak for a fleet.
    ordered = max(_order_evidence(time, by_machine), 0.8 * _order_evidence(time, by_subsystem))
    disordered = not ordered and by_subsystem.steps(time.values).any()
    flag = flag_of(rest, Series(by_machine.groups, time.values))
    if "subsystem" in labels.roles:
        flag = max(flag, flag_of(rest, Series(by_subsystem.groups, time.values)) + Candidate(-0.3), key=_score)

    score = 2.5 * ordered + 1.5 * time.hint("age") - 2 * time.hint("uptime") - 1.2 * disordered
    # A machine's observation ends once. Many ends among one machine's rows mark separate lives.
    unfailed = unfailed_rows(flag)
    if unfailed is not None and np.count_nonzero(unfailed & ~Series(by_subsystem.groups, time.values).last) > 1:
        score -= 1.8
    candidate = Candidate(score, {"age": time}) + flag
    if not flag.roles:
        steps = by_subsystem.steps(time.values)
        how = "only" if (steps >= 0).all() or (steps <= 0).all() else "mostly"
        cause = f"{how} {'rises' if np.sign(steps).sum() > 0 else 'falls'}, so it is" if ordered else "is"
        candidate += doubt(
            f"'{time.header}' {cause} taken as the age at each failure, observed until the last. If these are "
            f"times between failures{' that were sorted' * bool(ordered)}, map it as uptime."
        )
    elif time.hint("age") != CLEAR:
        candidate += doubt(f"'{time.header}' is taken as the age at each row, not the time since the row before.")
    return candidate


def _as_uptimes(time: Column, labels: Candidate, rest: list[Column]) -> Candidate:
    rows = len(time.texts)
    ordered = _order_evidence(time, _series(labels, rows, "machine", "period", "subsystem"))
    score = 0.3 + 1.4 * ordered * (not labels.roles) + 2 * time.hint("uptime") - 1.5 * (time.hint("age") == CLEAR)
    candidate = Candidate(score, {"uptime": time}) + flag_of(rest, None)
    if ordered == 1:
        return candidate + doubt(
            f"'{time.header}' goes one way, and is taken as times between failures that were sorted: ignore "
            "any trend. If these are ages, map it as age."
        )
    if time.hint("uptime") != CLEAR:
        return candidate + doubt(f"'{time.header}' is taken as the running time before each row's failure.")
    return candidate


def _with_repairs(candidate: Candidate, time: Column, columns: list[Column]) -> Iterator[Candidate]:
    """Repairs are shorter than runs. Any column might be that, so an unnamed one is taken only beside uptimes."""
    yield candidate
    for column in columns:
        repair = Candidate(roles={"repair_time": column})
        if column.kind == time.kind == "number" and column.unit and time.unit and column.unit != time.unit:
            continue
        if column.hint("repair_time"):
            yield candidate + repair + Candidate(1 + column.hint("repair_time"))
        elif column.unit in (None, *SECONDS) and np.median(column.numbers) < np.median(time.numbers):
            if column.whole and len(column.labels) < min(5, len(column.texts) / 3):
                continue  # More like a code.
            score = 0.3 if "uptime" in candidate.roles else -0.3
            yield candidate + repair + Candidate(score) + doubt(f"'{column.header}' is taken as the repair time.")


def _unused_doubts(candidate: Candidate, sheet: Sheet) -> Candidate:
    """Columns left out that might hold repair times, or say which rows are failures."""
    unused = [column for column in candidate.unused(sheet.columns) if len(set(column.texts)) > 1]
    unused = [column for column in unused if not counts_rows(column) and not column.hint("bystander")]
    told = doubt(f"Not used: {listing(headers(unused), most=6)}.") if unused else Candidate()
    start = candidate.roles.get("start")
    if start and start.kind == "number" and start.numbers.max() <= 2400 and set(unused) & set(sheet.of_kind("date")):
        told += doubt(
            f"'{start.header}' is taken as an hour meter. If it holds times of day, such as 7.30 or 0730, "
            "map the date column as date too."
        )
    return told


def _score(candidate: Candidate) -> float:
    return candidate.score
