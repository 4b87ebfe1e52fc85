"""The risk register: forecast risks and hazards on one matrix of likelihood and consequence."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tunnelcast.core.documents.limit_state import Stretch
from tunnelcast.core.documents.project import ClassTable, MachineReview, Rated, RiskEntry, RiskKind, Trend
from tunnelcast.inference.record import Record
from tunnelcast.models.limit_state.triggers import LevelChance
from tunnelcast.projects.futures import MachineFutures
from tunnelcast.projects.limits import Watched, stretch_in_distances
from tunnelcast.projects.members import Member
from tunnelcast.projects.setting import SLACK, Setting
from tunnelcast.projects.spec import CLASSES, RiskNotes

# No record tells what these cost, so their classes of consequence are assumed until [risks] states them.
CUT_OFF, LIMIT_PASSED, STUDY_FAILED, CUTTER_OVERRUN = 5, 4, 3, 2
MOVED, MOVED_BY = 0.05, 1.25  # A chance has a trend if it has moved by so much, and by this factor


@dataclass(frozen=True)
class Threat:
    """The `chance` that something happens, and its mean days and cost if it does."""

    chance: float | None
    delay_days: float | None = None
    cost: float | None = None


@dataclass(frozen=True)
class Risk:
    """`subject` is what its name is made from. A `consequence` stands beside, or in place of, any days and cost."""

    id: str
    kind: RiskKind
    subject: str
    machine: str
    threat: Threat
    residual: Threat | None = None
    consequence: int | None = None
    is_assumed: bool = False
    stretch: tuple[float, float] | None = None
    owner: str = ""
    action: str = ""


def class_table(setting: Setting) -> ClassTable:
    """Unless they are stated, the bounds of cost are what the bounds of delay cost."""
    classes, prices = setting.tables.classes, setting.tables.costs
    cost = classes.cost or ([prices.day * days for days in classes.delay] if prices and prices.day else None)
    return {
        "likelihood": list(classes.likelihood),
        "delay": list(classes.delay),
        "cost": list(cost) if cost else None,
        "ratings": list(map(list, classes.ratings)),
        "order": classes.worst_last,
    }


def machine_risks(futures: MachineFutures, entry: MachineReview, setting: Setting) -> Iterator[Risk]:
    name = futures.name
    if futures.timetable and futures.timetable.end.schedule and futures.due:
        after = _lateness(replace(futures, is_mitigated=True))
        yield Risk("late", "late", futures.due.isoformat(), name, _lateness(futures), after)
    is_refurbished = bool(setting.tables.cutter_stops and setting.tables.cutter_stops.refurbish_above is not None)
    for place, crossing in entry["no_stop"].items():
        before = Threat(crossing["without_refurbishing"])
        after = Threat(crossing["probability" if is_refurbished else "all_new"])
        yield Risk(f"no_stop.{place}", "no-stop", place, name, before, after, CUT_OFF, True, setting.no_stop[place])
    if futures.cutting and futures.position < setting.length - SLACK:
        yield Risk("cutters", "cutters", "", name, Threat(entry["overrun"]), None, CUTTER_OVERRUN, True)
    for ahead in futures.hazards:
        hazard = ahead.hazard
        before, after = (
            Threat(ahead.strikes.chance, *ahead.event),
            Threat(ahead.mitigated.chance, *ahead.mitigated_event),
        )
        stretch = ahead.stretch if hazard.begin or hazard.end else None
        days, cost = ahead.event
        is_cost_unclassed = cost > 0 and class_table(setting)["cost"] is None
        is_unrated = hazard.consequence is None and (is_cost_unclassed or not (days or cost))
        consequence = STUDY_FAILED if is_unrated else hazard.consequence
        subject = hazard.name or hazard.id
        yield Risk(
            hazard.id,
            "hazard",
            subject,
            name,
            before,
            after,
            consequence,
            is_unrated,
            stretch,
            hazard.owner,
            hazard.mitigation,
        )


def _lateness(futures: MachineFutures) -> Threat:
    late = futures.days_late(futures.day)
    days = float(late[late > 0].mean()) if late.any() else 0.0
    prices = futures.prices
    return Threat(float((late > 0).mean()), days, days * (prices.day + prices.late_day) if prices else None)


def watched_risks(watched: Watched) -> Iterator[Risk]:
    """From here to the finish. The levels of a variable take the classes just below that of its limit."""
    spec, whole = watched.member.problem.spec, watched.to_finish
    owner = spec.tables.review.owner or ""

    def where(stretches: Sequence[Stretch]) -> tuple[float, float] | None:
        return stretch_in_distances(stretches[0], watched.member) if stretches else None

    limit, name = str(spec.tables.model["fails_when"]), Path(watched.member.name).stem
    stretch = where(whole.failure_stretches)
    yield Risk(name, "limit", limit, watched.machine, Threat(whole.failure), None, LIMIT_PASSED, True, stretch, owner)
    for variable in dict.fromkeys(each.variable for each in whole.levels):
        levels = [each for each in whole.levels if each.variable == variable]
        for below, level in enumerate(reversed([each for each in levels if not _is_limit(each, limit)]), start=1):
            risk_id, subject = f"{variable}.{level.name}", f"{variable} passes its {level.name} level"
            threat, consequence = Threat(level.probability), max(LIMIT_PASSED - below, 1)
            yield Risk(
                risk_id,
                "trigger",
                subject,
                watched.machine,
                threat,
                None,
                consequence,
                True,
                where(level.stretches),
                owner,
            )


def _is_limit(level: LevelChance, fails_when: str) -> bool:
    """A level that the study also gives as its limit stands in the register once."""
    if not isinstance(level.level, float):
        return False
    return "".join(fails_when.split()) == f"{level.variable}{'>' if level.level > 0 else '<'}{level.level:g}"


def study_risk(member: Member, record: Record) -> Risk | None:
    """That a study's own criterion is missed. Where it gives no chance, one that is not met counts as likeliest."""
    document = record.document
    if not (verdict := document["acceptance"]):
        return None
    chance = 1 - verdict["chance"] if "chance" in verdict and verdict["status"] != "not shown" else None
    if chance is None and verdict["met"]:
        return None
    subject, owner = f"{document['title']}: {verdict['criterion']}", document["review"].get("owner") or ""
    return Risk(Path(member.name).stem, "study", subject, "", Threat(chance), None, STUDY_FAILED, True, owner=owner)


def _rated(threat: Threat, consequence: int | None, classes: ClassTable) -> Rated:
    """A figure on a bound is in the class above it. The consequence is the worst of its classes."""
    likelihood = CLASSES if threat.chance is None else 1 + bisect_right(classes["likelihood"], threat.chance)
    by_delay = 1 + bisect_right(classes["delay"], threat.delay_days or 0)
    by_cost = 1 + bisect_right(classes["cost"] or [], threat.cost or 0)
    worst = max(by_delay, by_cost, consequence or 1)
    return {
        "chance": threat.chance,
        "delay_days": threat.delay_days,
        "cost": threat.cost,
        "likelihood": likelihood,
        "consequence": worst,
        "rating": classes["ratings"][likelihood - 1][worst - 1],
    }


def _trend(now: Rated, before: Rated | None, classes: ClassTable) -> Trend:
    if before is None:
        return "new"
    order = classes["order"]
    if before["rating"] in order and (step := order.index(now["rating"]) - order.index(before["rating"])):
        return "up" if step > 0 else "down"
    old, new = before["chance"] or 0.0, now["chance"] or 0.0
    if abs(new - old) < MOVED or max(old, new) < MOVED_BY * min(old, new):
        return "steady"
    return "up" if new > old else "down"


def register(risks: Sequence[Risk], last: Sequence[RiskEntry], setting: Setting) -> list[RiskEntry]:
    """The worst first. `last` is the last review's. Names and default actions are worded later."""
    classes, before = class_table(setting), {(each["kind"], each["id"], each["machine"]): each for each in last}
    notes: Mapping[str, RiskNotes] = setting.tables.risks
    entries: list[RiskEntry] = []
    for risk in risks:
        stated = notes.get(risk.id, RiskNotes())
        consequence = stated.consequence or risk.consequence
        rated, residual = (_rated(each, consequence, classes) for each in (risk.threat, risk.residual or risk.threat))
        entries.append(
            {
                "id": risk.id,
                "kind": risk.kind,
                "name": risk.subject,
                "machine": risk.machine,
                "where": " to ".join(map(setting.written, risk.stretch or ())),
                **rated,
                "is_assumed": risk.is_assumed and stated.consequence is None,
                "residual": residual,
                "residual_rating": residual["rating"],
                "trend": _trend(rated, before.get((risk.kind, risk.id, risk.machine)), classes),
                "owner": stated.owner or risk.owner,
                "action": stated.action or risk.action,
            }
        )

    def weight(entry: RiskEntry) -> tuple[int, int, int, float]:
        rank, chance = classes["order"].index(entry["rating"]), 1.0 if entry["chance"] is None else entry["chance"]
        return rank, entry["likelihood"] + entry["consequence"], entry["consequence"], chance

    return sorted(entries, key=weight, reverse=True)
