"""Published summaries. Their few rows say little, so their headers must name them."""

from collections.abc import Iterator

from tunnelcast.data.table import Layout
from tunnelcast.studies.drafting.ages import age_keys
from tunnelcast.studies.drafting.candidate import Candidate, unit_of
from tunnelcast.studies.drafting.evidence import Series, group_codes
from tunnelcast.studies.drafting.sheet import Sheet

NAMED_THROUGHOUT = 20.0


def summary_candidates(sheet: Sheet, layout: Layout) -> Iterator[Candidate]:
    candidate = Candidate(NAMED_THROUGHOUT)
    for role in layout.roles:
        kinds = {"label": ("text", "number"), "age": ("number", "date")}.get(role.type, ("number",))
        named = [column for column in candidate.unused(sheet.of_kind(*kinds)) if column.hint(role.name)]
        if named:
            candidate += Candidate(roles={role.name: max(named, key=lambda column: column.hint(role.name))})
        elif role.required:
            return

    # A label that no header names is still needed, if it is what tells the rows apart.
    part = "subsystem" if "subsystem" in layout.key else "component"
    for column in candidate.unused(sheet.of_kind("text")):
        key = [own for name, own in candidate.roles.items() if name in layout.key]
        if part not in candidate.roles and group_codes(key, sheet.rows).max() + 1 < sheet.rows:
            candidate += Candidate(roles={part: column})

    roles = candidate.roles
    if "mean" in roles:
        whole_file = Series(group_codes([], sheet.rows))
        candidate += age_keys(roles["age"], sheet, whole_file) + unit_of("mean", roles["mean"])
        means = roles["mean"].numbers
        candidate += Candidate(stand_in=float(2 * means[-1] - means[0]))
    else:
        candidate += unit_of("time", roles["mtbf"])
    yield candidate
