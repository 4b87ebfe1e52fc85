"""The gamma kind: what it takes."""

from tunnelcast.data.table import Layout
from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.degradation.lives import LIFE_AXES
from tunnelcast.models.degradation.paths import READING_ROLES
from tunnelcast.models.gamma.model import RING_ROLES, SUMMARY_ROLES, Gamma
from tunnelcast.models.gamma.options import DRAFT, GammaOptions, GammaResultOptions

BLUEPRINT = Blueprint(
    options=GammaOptions,
    result_options=GammaResultOptions,
    layouts=(
        Layout((*READING_ROLES, *RING_ROLES), ("component", "item", "age", "event")),
        Layout(SUMMARY_ROLES, ("component", "age")),
    ),
    build=Gamma,
    takes=("route", "data.events.broken", "maintenance"),
    axes=LIFE_AXES,
    draft=DRAFT,
)
