"""Figures for the checker, of a fit of any kind."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from tunnelcast.core.quantities import band
from tunnelcast.inference.record import Record
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, forest
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, canvas, legend

MOST_RANKED = 4


def prior_against_posterior(record: Record) -> list[Picture]:
    prior, interval = record.problem.prior, record.document["interval"]

    def draw() -> Figure:
        scores, estimates = np.linspace(-4, 4, 161), {}
        for parameter in prior.free[:60]:
            posterior = band(record.posterior.named[parameter.name].ravel(), interval)
            estimates[parameter.name] = np.interp(posterior, prior.quantiles(parameter.name, scores), scores)
        figure, (axes,) = canvas(height=1.1 + 0.16 * len(estimates))
        low, _, high = band(np.random.default_rng(0).standard_normal(100_000), interval)
        axes.axvspan(low, high, color=GREY, alpha=0.18, linewidth=0, label="prior")
        forest(axes, estimates, label="posterior")
        axes.set(xlabel="Standard deviations of the parameter's own prior", xlim=(-4.1, 4.1))
        legend(axes, above=True)
        return figure

    caption = (
        f"Each parameter's {interval_words(record.document)} posterior interval within its prior's. "
        "A bar that fills the grey band has learnt little from the data."
    )
    return [Picture("priors", caption, draw)] if prior.free else []


def predictive_checks(record: Record) -> list[Picture]:
    checks = record.document["checks"]
    claims = {textwrap.fill(each["assumption"], 46): each for each in checks}

    def draw() -> Figure:
        figure, (axes,) = canvas(height=1.1 + 0.36 * len(checks))
        forest(axes, {claim: each["replicated"] for claim, each in claims.items()}, GREY, "simulated", -0.15)
        forest(axes, {claim: each["observed"] for claim, each in claims.items()}, COLOURS[0], "the study's", 0.15)
        axes.set(xlabel="Departure (standard deviations)")
        legend(axes, above=True)
        return figure

    caption = "How far the study's data depart from each assumption, beside data simulated from the fit (90% ranges)."
    return [Picture("checks", caption, draw)] if checks else []


def ranks(record: Record) -> list[Picture]:
    table, named = record.document["diagnostics"]["variables"], record.posterior.named
    names = sorted((name for name in table if name in named), key=lambda name: -(table[name]["r_hat"] or np.inf))

    def draw() -> Figure:
        figure, panels = canvas(len(names[:MOST_RANKED]), height=1.7, sharey=True)
        for name, axes in zip(names, panels, strict=False):
            order = named[name].ravel().argsort().argsort().reshape(named[name].shape) / named[name].size
            for chain in order:
                counts, edges = np.histogram(chain, 10, (0, 1))
                axes.stairs(counts / len(chain), edges, baseline=None)
            axes.set(title=name, xlabel="Rank among all draws", ylabel="Share", ylim=(0, 0.2))
        return figure

    caption = "Rank plots of the parameters with the highest R-hat, a line per chain. Level lines mean agreement."
    return [Picture("ranks", caption, draw)] if names else []
