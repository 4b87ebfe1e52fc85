"""The model kinds, by the name that a study gives them."""

from importlib import import_module
from typing import Any

from tunnelcast.models.base import Model

KINDS = {
    "wear": "wear.model:Wear",
    "gamma": "gamma.model:Gamma",
    "limit-state": "limit_state.model:LimitState",
    "ram": "ram.model:Ram",
}


def kind_named(name: str) -> type[Model[Any, Any]]:
    module, _, attribute = KINDS[name].partition(":")
    return getattr(import_module(f"tunnelcast.models.{module}"), attribute)
