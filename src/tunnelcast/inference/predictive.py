"""What a posterior predicts. Each step is worked out once, and kept for as long as the fit is."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from tunnelcast.core.seeds import Stream
from tunnelcast.inference.sampling import Posterior
from tunnelcast.models.density import Draws
from tunnelcast.models.outcomes import Outcome
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.checks import Check
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec


@dataclass(frozen=True, eq=False)
class Simulation:
    """The steps that no criterion changes. The `problem` is unjudged."""

    problem: Problem
    posterior: Posterior
    scenario: Scenario

    @cached_property
    def draws(self) -> Draws:
        return self.posterior.draws(self.problem)

    @cached_property
    def checks(self) -> list[Check]:
        problem = self.problem
        return problem.model.checks(self.draws, problem.seeds.rng(Stream.CHECKS)) if len(problem.table.frame) else []

    @cached_property
    def futures(self) -> object:
        return self.problem.model.futures(self.draws, self.scenario, self.problem.seeds)


@dataclass(frozen=True, eq=False)
class Predictive:
    problem: Problem
    posterior: Posterior
    scenario: Scenario = field(default_factory=Scenario)

    def __getstate__(self) -> dict[str, object]:
        """Futures are large and hold closures. They are left out of a pickle, and the seeds give them again."""
        return {"problem": self.problem, "posterior": self.posterior, "scenario": self.scenario}

    def asking(self, spec: Spec) -> "Predictive":
        """Under other tables of the study. Where the model stays the same, so does the simulation."""
        asked = replace(self, problem=self.problem.asking(spec))
        if asked.problem.unjudged is self.problem.unjudged:
            vars(asked)["simulation"] = self.simulation
        return asked

    @cached_property
    def simulation(self) -> Simulation:
        return Simulation(self.problem.unjudged, self.posterior, self.scenario)

    @property
    def draws(self) -> Draws:
        return self.simulation.draws

    @cached_property
    def futures(self) -> object:
        """Of a type that only the model and its planner know."""
        return self.problem.model.focused(self.simulation.futures)

    @cached_property
    def outcome(self) -> Outcome:
        return self.problem.model.outcome(self.futures)
