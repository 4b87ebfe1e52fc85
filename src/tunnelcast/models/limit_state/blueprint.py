"""The limit-state kind: what it takes."""

from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.limit_state.building import build
from tunnelcast.models.limit_state.options import DRAFT, LimitStateOptions, LimitStateResultOptions

BLUEPRINT = Blueprint(
    options=LimitStateOptions,
    result_options=LimitStateResultOptions,
    layouts=(),
    build=build,
    takes=("data.order", "data.machine", "route"),
    axes={"failure_probability": (), "reliability_index": (), "any_failure": (), "by_copula": ("copula",)},
    draft=DRAFT,
)
