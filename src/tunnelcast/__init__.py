"""Bayesian reliability models for tunnel boring machines and tunnels.

The names in `__all__` are the public interface. They load on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tunnelcast.core.errors import InputError

if TYPE_CHECKING:
    from tunnelcast.data.examples import write_example
    from tunnelcast.fit import Fit, report
    from tunnelcast.network import fit_network
    from tunnelcast.study import Study

__all__ = ["Fit", "InputError", "Study", "fit_network", "report", "write_example"]

_HOMES = {"Fit": "fit", "report": "fit", "Study": "study", "fit_network": "network", "write_example": "data.examples"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'tunnelcast' has no attribute '{name}'")
    return getattr(import_module(f"tunnelcast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
