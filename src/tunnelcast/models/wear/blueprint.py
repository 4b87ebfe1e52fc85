"""The wear kind: what it takes, and which of its two models a study gets."""

from typing import Any

from tunnelcast.data.table import BOUNDS, Layout, Role
from tunnelcast.models.base import Model
from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.cutters import model as cutters
from tunnelcast.models.degradation.lives import LIFE_AXES
from tunnelcast.models.degradation.paths import OWNERS, READING_ROLES, breakages
from tunnelcast.models.wear import model as wear
from tunnelcast.models.wear.options import DRAFT, WearInputs, WearOptions, WearResultOptions

ROLES = (
    Role("machine", "label", required=False),
    *READING_ROLES,
    Role("limit", "number", required=False, blank="keep"),
    Role(BOUNDS, "label", required=False, blank="keep"),
)


def build(inputs: WearInputs) -> Model[Any, Any]:
    frame, options, site = inputs.frame, inputs.options, inputs.site
    is_censored = BOUNDS in frame and (frame[BOUNDS] != "").any()
    by_study = options.effects or options.new is not None or options.start == "first" or site.route
    by_data = "limit" in frame or is_censored or site.lists_breakage or breakages(frame).any()
    return cutters.build(inputs) if by_study or by_data or options.breakage_clusters else wear.build(inputs)


BLUEPRINT = Blueprint(
    options=WearOptions,
    result_options=WearResultOptions,
    layouts=(Layout(ROLES, (*OWNERS, "age", "event")),),
    build=build,
    takes=("route", "data.events.broken"),
    axes=LIFE_AXES,
    draft=DRAFT,
)
