"""The surges' posterior as a short list of stretches, each with its chance."""

from collections.abc import Mapping

import numpy as np

from tunnelcast.core.documents.gamma import Surge
from tunnelcast.core.estimates import Estimate
from tunnelcast.models.lining.surges import SurgePosterior

LISTED, LIKELY = 0.1, 0.5  # chances
SAMPLES = 2000


def stretches(
    posterior: SurgePosterior, component: str, units: Mapping[str, str], rng: np.random.Generator
) -> list[Surge[Estimate]]:
    """The ring that is likeliest to have surged, with the run that it lies in; then the likeliest of the rest."""
    found: list[Surge[Estimate]] = []
    if (1 - posterior.chances[:, 0]).max() < LISTED:
        return found
    states, rings = posterior.states(SAMPLES, rng), np.arange(len(posterior.positions), dtype=np.int32)
    while (chances := (states > 0).mean(axis=0)).max() >= LISTED:
        likeliest = np.flatnonzero(chances == chances.max())
        ring = likeliest[len(likeliest) // 2]
        samples = np.flatnonzero(states[:, ring])
        own = states[samples]
        first = np.where((own == 0) & (rings < ring), rings, -1).max(axis=1) + 1
        last = np.where((own == 0) & (rings > ring), rings, len(rings)).min(axis=1) - 1
        within = (first[:, None] <= rings) & (rings <= last[:, None])
        name, unit = f"the surge at position {posterior.positions[ring]:.10g}", units.get("position", "")
        found.append(
            {
                "component": component,
                "probability": float(chances[ring]),
                "first": Estimate(posterior.positions[first], f"First position of {name}", unit),
                "last": Estimate(posterior.positions[last], f"Last position of {name}", unit),
                "since": Estimate(posterior.onset[own[:, ring]], f"Onset of {name}", units.get("age", "")),
                "factor": Estimate(posterior.factor[own].mean(axis=1, where=within), f"Factor of {name}"),
            }
        )
        states[samples] = np.where(within, 0, own)
    return found
