"""Whether a study's [data] table suits the model's layout, before any file is opened."""

from itertools import combinations

from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.data.spec import REDUCTIONS, DataSpec
from tunnelcast.data.table import BOOKKEEPING, BOUNDS, EFFECT, Layout, Role


def check_mapping(spec: DataSpec, layout: Layout) -> None:
    known = [role.name for role in layout.roles if role.name != BOUNDS]
    faults = [
        f"[data] columns.{name}: '{name}' is not a role in this model. {nearest(name, known)}"
        for name in spec.columns
        if name not in known
    ]
    if spec.wide and not {"age", "reading"} <= set(known):
        faults.append("[data] wide: this model has no readings by age. Remove the key.")
    if spec.readings and not {"reading", spec.point_role} <= set(known):
        faults.append("[data] readings: this model has no readings of items. Remove the key.")
    if (spec.files or spec.sheets) and spec.part_role not in known:
        faults.append(
            f"[data] part_role: '{spec.part_role}' is not a role in this model. Say what each file or sheet "
            f"stands for. {nearest(spec.part_role, known)}"
        )
    mapped = [role for role in layout.roles if role.name in spec.roles]
    supplied = spec.roles | {role.becomes for role in mapped}
    faults += [
        f'[data] columns.{role.name}: is required. Add {role.name} = "<its header>" to columns.'
        for role in layout.roles
        if role.required and role.name not in supplied
    ]
    faults += [f"[data] columns.{name}: the name is reserved. Choose another." for name in {*BOOKKEEPING} & {*known}]
    if not spec.roles and not faults:
        faults.append("[data] columns: is required. Map each role to a header.")
    faults += [
        f"[data] columns.{role.name}: it stands in place of columns.{role.becomes}. Remove one of them."
        for role in mapped
        if role.becomes in spec.roles and role.name != "date"
    ]
    faults += [
        f"[data] columns.{other.name}: '{spec.columns[one.name]}' is already the {one.name}. Name another column."
        for one, other in combinations([role for role in mapped if role.name in spec.columns], 2)
        if spec.columns[one.name] == spec.columns[other.name] and not _may_share(one, other)
    ]
    faults += [
        f"[data] readings: '{header}' is already the {name}. Remove it from one of them."
        for name, header in spec.columns.items()
        if header in spec.readings
    ]
    if spec.reduce:
        faults += _reduce_faults(spec, mapped)
    if faults:
        raise InputError("\n".join(faults))


def _reduce_faults(spec: DataSpec, mapped: list[Role]) -> list[str]:
    if not spec.order:
        return ['[data] reduce: it joins the rows of each ring of a limit state. Add their column, as order = "Ring".']
    if not isinstance(spec.reduce, dict):
        return []
    variables = [role.name for role in mapped if role.type == "number" and not role.name.startswith(EFFECT)]
    strangers = [name for name in spec.reduce if name not in variables]
    return [f"[data] reduce.{name}: '{name}' is not a variable. {nearest(name, variables)}" for name in strangers] + [
        f"[data] reduce.{name}: is required, as for every variable. Add one of {listing(REDUCTIONS)}."
        for name in variables
        if name not in spec.reduce
    ]


def _may_share(one: Role, other: Role) -> bool:
    """One column may play two roles, unless they are two measurements that the model sets against each other."""
    if {"label", "trait"} & {one.type, other.type} or one.name == other.becomes or other.name == one.becomes:
        return True
    return one.type != other.type and not (one.required and other.required)
