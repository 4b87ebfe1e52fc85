"""What a posterior predicts. Each step is worked out once, and kept for as long as the fit is."""

from dataclasses import dataclass, field
from functools import cached_property

from tunnelcast.inference.sampling import Posterior
from tunnelcast.models.density import Draws
from tunnelcast.models.outcomes import Outcome
from tunnelcast.models.scenario import Scenario
from tunnelcast.studies.problem import Problem


@dataclass(frozen=True, eq=False)
class Predictive:
    problem: Problem
    posterior: Posterior
    scenario: Scenario = field(default_factory=Scenario)

    def __getstate__(self) -> dict[str, object]:
        """Futures are large and hold closures. They are left out of a pickle, and the seeds give them again."""
        return {"problem": self.problem, "posterior": self.posterior, "scenario": self.scenario}

    @cached_property
    def draws(self) -> Draws:
        return self.posterior.draws(self.problem)

    @cached_property
    def futures(self) -> object:
        """Of a type that only the model and its planner know."""
        return self.problem.model.futures(self.draws, self.scenario, self.problem.seeds)

    @cached_property
    def outcome(self) -> Outcome:
        return self.problem.model.outcome(self.futures)
