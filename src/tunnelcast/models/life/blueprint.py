"""The life kind: what it takes."""

from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.life.merging import merge_lives
from tunnelcast.models.life.model import build
from tunnelcast.models.life.options import DRAFT, LAYOUT, LifeOptions, LifeResultOptions

BLUEPRINT = Blueprint(
    options=LifeOptions,
    result_options=LifeResultOptions,
    layouts=(LAYOUT,),
    build=build,
    axes={"life": ("block", "level"), "remaining_life": ("block",)},
    merge=merge_lives,
    draft=DRAFT,
)
