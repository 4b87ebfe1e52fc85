"""A problem as its paper's model in plain PyMC: steady, with one family for each choice, and nothing integrated out."""

import warnings

import pymc as pm

from tunnelcast.core.errors import InputError, listing
from tunnelcast.inference.pymc_priors import parameter_blocks, parameter_variables
from tunnelcast.models.base import HasExplicitForm, no_explicit_form
from tunnelcast.studies.problem import Problem


def explicit_model(problem: Problem) -> pm.Model:
    if not isinstance(problem.model, HasExplicitForm):
        raise no_explicit_form(f"the {problem.model.variant} model, which this study has")
    if problem.table.frame.empty:
        raise no_explicit_form("a study without data", "Add a [data] table")
    steady = problem.variant(**problem.model.explicit_options())
    assert isinstance(steady.model, HasExplicitForm)
    _check_priors(problem, steady)
    return steady.model.explicit(lambda: parameter_blocks(steady, parameter_variables(steady)))


def _check_priors(problem: Problem, steady: Problem) -> None:
    """Each prior that the study states must mean the same in the steady model, or be seen to go."""
    stated, remaining = problem.spec.tables.priors, {each.name: each for each in steady.prior.visible}
    for parameter in problem.prior.visible:
        name = parameter.name
        if name not in stated or name not in remaining:
            continue
        if steady.prior.priors[name] != stated[name] or remaining[name].meaning != parameter.meaning:
            raise InputError(
                f"{problem.spec.place} [priors] '{name}' does not suit the likeliest family, which the explicit "
                'model takes for "auto". Name the family under [model].'
            )
    if unused := [name for name in stated if name not in remaining]:
        warnings.warn(f"The explicit model has no {listing(unused)}, so it leaves out those priors.", stacklevel=4)
