"""What the monitored rows say of each machine's way ahead: the next rows, and all the way to the finish."""

from collections.abc import Iterator
from dataclasses import dataclass

from tunnelcast.core.documents.limit_state import Stretch
from tunnelcast.core.documents.project import LevelAhead
from tunnelcast.core.quantities import quantity
from tunnelcast.decisions.rows_ahead import RisksAhead, risks_ahead
from tunnelcast.projects.joining import Joining
from tunnelcast.projects.members import Member


@dataclass(frozen=True, eq=False)
class Watched:
    """One machine in one study. `soon` is over the study's `next` rows."""

    machine: str
    member: Member
    soon: RisksAhead
    to_finish: RisksAhead

    def triggers(self, interval: float) -> dict[str, dict[str, LevelAhead]]:
        found: dict[str, dict[str, LevelAhead]] = {}
        for soon, whole in zip(self.soon.levels, self.to_finish.levels, strict=True):
            found.setdefault(soon.variable, {})[soon.name] = {
                **quantity(soon.chance, interval),
                "probability": soon.probability,
                "to_finish": whole.probability,
            }
        return found


def watched(joining: Joining) -> Iterator[Watched]:
    sources = [(machine.name, source) for machine in joining.machines for source in machine.monitored]
    for member in dict.fromkeys(source.member for _, source in sources):
        assert member.scale is not None
        record, scenario = joining.records[member.name], joining.scenario(member)
        finish = member.scale.place(joining.setting.length)
        whole, soon = (
            risks_ahead(record, until=end, scenario=scenario, seeds=record.problem.seeds) for end in (finish, None)
        )
        for machine, source in sources:
            if source.member is member and (to_finish := whole.get(source.label)):
                next_rows = soon.get(source.label, to_finish)
                yield Watched(machine, member, min(next_rows, to_finish, key=lambda each: each.rows), to_finish)


def stretch_in_distances(stretch: Stretch, member: Member) -> tuple[float, float]:
    """A ring begins where the one before it ends."""
    assert member.scale is not None
    near, far = sorted(member.scale.distance(float(stretch[end])) for end in ("from", "to"))
    return max(near - member.scale.size * (member.scale.unit == "rings"), 0.0), far
