"""The gamma kind: what it takes, and which of its two models a study gets."""

from typing import Any

from tunnelcast.data.table import Layout, Role
from tunnelcast.models.base import Model
from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.degradation.lives import LIFE_AXES
from tunnelcast.models.degradation.paths import READING_ROLES, strengthenings
from tunnelcast.models.gamma import model as gamma
from tunnelcast.models.gamma.options import DRAFT, GammaInputs, GammaOptions, GammaResultOptions
from tunnelcast.models.lining import model as lining

RING_ROLES = (Role("weight", "number", required=False, minimum=0), Role("position", "place", required=False))
SUMMARY_ROLES = (
    Role("component", "label", required=False),
    Role("age", "age", minimum=0),
    Role("count", "number", minimum=1),
    Role("mean", "number"),
    Role("sd", "number", blank="keep", minimum=0),
)


def build(inputs: GammaInputs) -> Model[Any, Any]:
    """The rings form a line if they have positions, or if any was strengthened."""
    frame = inputs.frame
    is_line = len(frame) and ("position" in frame or strengthenings(frame).any())
    return lining.build(inputs) if is_line else gamma.build(inputs)


BLUEPRINT = Blueprint(
    options=GammaOptions,
    result_options=GammaResultOptions,
    layouts=(
        Layout((*READING_ROLES, *RING_ROLES), ("component", "item", "age", "event")),
        Layout(SUMMARY_ROLES, ("component", "age")),
    ),
    build=build,
    takes=("route", "maintenance"),
    axes=LIFE_AXES,
    draft=DRAFT,
)
