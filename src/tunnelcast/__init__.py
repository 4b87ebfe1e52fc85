"""Bayesian reliability models for tunnel boring machines and tunnels.

The names in `__all__` are the public interface. They load on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tunnelcast.core.errors import InputError

if TYPE_CHECKING:
    from tunnelcast.core.findings import Finding
    from tunnelcast.data.examples import write_example
    from tunnelcast.drafts import Draft, draft
    from tunnelcast.fit import Fit, report
    from tunnelcast.network import fit_network
    from tunnelcast.project import Project, Review
    from tunnelcast.showing import cells, html, schema
    from tunnelcast.study import Study
    from tunnelcast.terminal import notify, reserve, show

__all__ = ["Draft", "Finding", "Fit", "InputError", "Project", "Review", "Study"]
__all__ += ["cells", "draft", "fit_network", "html", "notify", "report", "reserve", "schema", "show", "write_example"]

_HOMES = {
    "core.findings": ("Finding",),
    "data.examples": ("write_example",),
    "drafts": ("Draft", "draft"),
    "fit": ("Fit", "report"),
    "network": ("fit_network",),
    "project": ("Project", "Review"),
    "showing": ("cells", "html", "schema"),
    "study": ("Study",),
    "terminal": ("notify", "reserve", "show"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"tunnelcast.{home}"), name)
    raise AttributeError(f"module 'tunnelcast' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
