"""Each model kind has a module of the same name in `text` and in `figures`."""

from importlib import import_module
from types import ModuleType


def _module(package: str, kind: str) -> ModuleType:
    return import_module(f"tunnelcast.reports.{package}.{kind.replace('-', '_')}")


def text_of(kind: str) -> ModuleType:
    """Offers `results` and `assumptions`, each of a fit's document; and `action`, of its record and its plan."""
    return _module("text", kind)


def figures_of(kind: str) -> ModuleType:
    """Offers `pictures`, of a fit's record."""
    return _module("figures", kind)
