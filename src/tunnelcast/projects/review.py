"""A month's work: fit what is new, join the futures, rate the risks, and hold it all against the last review."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from threadpoolctl import threadpool_limits

from tunnelcast.core.documents.project import MachineReview, Reviewed
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import jsonable, quantity
from tunnelcast.projects import changes, entries, register, verdict
from tunnelcast.projects.fitting import Fitted, Machinery, fit_all
from tunnelcast.projects.history import History, Stored, last_comparable, last_risks
from tunnelcast.projects.joining import Joined, Joining
from tunnelcast.projects.limits import Watched, watched
from tunnelcast.projects.reading import Reading
from tunnelcast.projects.setting import Setting


@dataclass(frozen=True, eq=False)
class Outcome:
    """A review's fits, and what follows from them. The futures are joined when they are first needed."""

    reading: Reading
    fits: Mapping[str, Fitted]
    history: History
    today: date

    @property
    def setting(self) -> Setting:
        return self.reading.setting

    @cached_property
    def _joining(self) -> Joining:
        records = {name: each.record for name, each in self.fits.items()}
        return Joining(self.setting, self.reading.machines, records, self.today)

    @cached_property
    def joined(self) -> Sequence[Joined]:
        with threadpool_limits(1):
            return [self._joining.joined(machine) for machine in self.reading.machines]

    @cached_property
    def document(self) -> Reviewed:
        """The review's JSON, in which the register has yet to be worded."""
        with threadpool_limits(1):
            return _document(self.reading, self._joining, self.joined, self.fits, self.history)

    def stored(self, document: Reviewed) -> Stored:
        """A study that failed keeps its last fit, for the next review to update."""
        listed, interval = [each.file for each in self.setting.tables.studies], self.setting.tables.interval
        files = {name: path for name, path in self.history.last_fits.items() if name in listed}
        files |= {name: fit.file for name, fit in self.fits.items()}
        return {
            "review": document,
            "tables": self.setting.tables.stated,
            "routes": {name: route for name, fit in self.fits.items() if (route := changes.stored_route(fit.member))},
            "fits": {name: path.name for name, path in files.items()},
            "forecasts": {
                each.futures.name: changes.forecast_of(each.futures, interval)
                for each in self.joined
                if each.futures.timetable
            },
        }


def review(reading: Reading, history: History, machinery: Machinery) -> Outcome:
    today = reading.as_of or reading.last_day or date.today()
    made = fit_all(reading.members, history.last_fits, history.fits_folder, machinery)
    failed = {name: each for name, each in made.items() if isinstance(each, str)}
    fits = {name: each for name, each in made.items() if isinstance(each, Fitted)}
    return Outcome(reading.without(failed), fits, history, today)


def _document(
    reading: Reading, joining: Joining, joined: Sequence[Joined], fits: Mapping[str, Fitted], history: History
) -> Reviewed:
    setting, tables, earlier = reading.setting, reading.setting.tables, history.before(joining.today)
    of_studies = {name: verdict.study_findings(name, each.record) for name, each in fits.items()}
    # That a log has reached the finish is no doubt here.
    for log in {each.dates.member.name for each in reading.machines if each.dates and each.is_through(setting)}:
        of_studies[log] = [replace(own, is_mild=True) if own.code is Code.PASSED else own for own in of_studies[log]]
    findings = [*reading.shared_findings, *(each for own in of_studies.values() for each in own)]
    if reading.as_of is None and reading.last_day is None:
        cause = "No study gives the date of the data, so the review has today's."
        findings.append(Finding(Code.OTHER, cause, "Give --as-of."))
    machines: dict[str, MachineReview] = {}
    for each in joined:
        sources = [source.member.name for source in (each.machine.dates, each.machine.cutters) if source]
        own = [*reading.findings_of(each.machine, joining.today), *each.findings]
        bearing = [*reading.shared_findings, *own, *(finding for name in sources for finding in of_studies[name])]
        machines[each.futures.name], reasons = _judged(each, bearing, setting)
        findings += [*own, *reasons]
    limits, failures = _limits(joining)
    for one in limits:
        machines[one.machine]["triggers"] |= one.triggers(tables.interval)
    risks = _risks(reading, joined, machines, limits, fits)
    findings += [*failures, *verdict.strange_names(reading.machines, [each.id for each in risks], setting)]
    whole = entries.whole_project([each.futures for each in joined], tables.interval)
    if statuses := {name: each["status"] for name, each in machines.items() if "status" in each}:
        whole["status"] = verdict.worst(statuses)
    drivers = [one for each in joined for one in entries.drivers(each.futures, joining.category, tables.interval)]
    last = last_comparable(earlier, reading.studies())
    document: Reviewed = {
        **reading.described(findings),
        "command": "review",
        "date": joining.today.isoformat(),
        "interval": tables.interval,
        "asked": tables.drive.probability,
        "currency": tables.costs.currency if tables.costs else "",
        "machines": machines,
        "project": whole,
        "register": register.register(risks, last_risks(earlier), setting),
        "classes": register.class_table(setting),
        "drivers": sorted(drivers, key=lambda each: -(each["days"]["mean"] or 0)),
        "changes": changes.changes(joining, joined, last) if last else {},
        "track_record": list(changes.track_record(joining, joined, earlier)),
    }
    for study in (each for each in document["studies"] if each["name"] in fits):
        fit = fits[study["name"]]
        study["status"], study["ok"] = fit.status, bool(fit.record.posterior.diagnostics["ok"])
        if fit.file.is_relative_to(setting.folder):
            study["file"] = fit.file.relative_to(setting.folder).as_posix()
    if any(each.futures.cutting and each.futures.cutting.hours is not None for each in joined) and joining.lengths:
        fixed, per_cutter = (
            quantity(each, tables.interval) for each in (joining.lengths.fixed, joining.lengths.per_cutter)
        )
        document["stop_length"] = {"fixed": fixed, "per_cutter": per_cutter, "stops": joining.lengths.stops}
    return jsonable(document)


def _judged(joined: Joined, bearing: Sequence[Finding], setting: Setting) -> tuple[MachineReview, list[Finding]]:
    """Its entry, and the reasons in it."""
    entry = entries.machine_entry(joined, setting)
    chance = entry["breakthrough"].get("probability") if "breakthrough" in entry else None
    status, reasons = verdict.judged(chance, verdict.overruling(bearing, setting), setting)
    entry["reasons"] = [each.entry for each in dict.fromkeys(reasons)]
    if setting.tables.drive.due is not None:
        entry["status"] = status
    return entry, reasons


def _limits(joining: Joining) -> tuple[list[Watched], list[Finding]]:
    try:
        return list(watched(joining)), []
    except InputError as error:
        return [], [Finding(Code.MISSING, "The monitored limits could not be forecast to the finish.", str(error))]


def _risks(
    reading: Reading,
    joined: Sequence[Joined],
    machines: Mapping[str, MachineReview],
    limits: Sequence[Watched],
    fits: Mapping[str, Fitted],
) -> list[register.Risk]:
    risks = [
        risk
        for each in joined
        for risk in register.machine_risks(each.futures, machines[each.futures.name], reading.setting)
    ]
    risks += [risk for each in limits for risk in register.watched_risks(each)]
    alone = (each for each in fits.values() if not reading.gives(each.member))
    return risks + [risk for each in alone if (risk := register.study_risk(each.member, each.record))]
