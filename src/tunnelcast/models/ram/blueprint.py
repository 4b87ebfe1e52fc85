"""The RAM kind: what it takes, and which of its two models a study gets."""

from typing import Any

import pandas as pd

from tunnelcast.core.schema import validate
from tunnelcast.data.table import BATCH
from tunnelcast.models.base import Model
from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.ram import model as ram
from tunnelcast.models.ram.history import LAYOUTS
from tunnelcast.models.ram.options import DRAFT, RamInputs, RamOptions, RamResultOptions, Window
from tunnelcast.models.ram.stoppages import bound
from tunnelcast.models.ram.working import hours
from tunnelcast.models.shifts import model as shifts


def build(inputs: RamInputs) -> Model[Any, Any]:
    frame, options = inputs.frame, inputs.options
    keeps_shifts = "progress" in frame or options.working or options.holidays or options.running_categories
    if options.effects or inputs.site.route or (keeps_shifts and "end" in frame):
        return shifts.build(inputs)
    return ram.build(inputs)


def options_for_grown(options: dict[str, Any], frame: pd.DataFrame) -> tuple[dict[str, Any], list[str]]:
    window = dict(options.get("observed", {}))
    if "to" not in window or "start" not in frame:
        return options, []
    end = bound(validate(Window, window, "[model] observed").end, frame["start"].dtype.kind == "M")
    fresh = frame[frame[BATCH] == frame[BATCH].max()] if BATCH in frame else frame
    if hours(fresh.filter(["start", "end"]).max(axis=1)).max() <= end:
        return options, []
    last = frame.filter(["start", "end"]).max().max()
    window["to"] = last.isoformat() if isinstance(last, pd.Timestamp) else float(last)
    return options | {"observed": window}, [
        f"The log now runs beyond [model] observed, whose end moves to {window['to']}."
    ]


BLUEPRINT = Blueprint(
    options=RamOptions,
    result_options=RamResultOptions,
    layouts=LAYOUTS,
    build=build,
    takes=("route", "programme"),
    axes={
        "availability": (),
        "network_availability": (),
        "unavailability": ("subsystem",),
        "failure_rate": ("subsystem",),
        "repair_rate": ("subsystem",),
        "maintenance_interval": ("block", "level"),
        "utilisation": (),
        "advance_rate": (),
        "time_budget": ("category",),
    },
    options_for_grown=options_for_grown,
    draft=DRAFT,
)
