"""The kinds of study. Each is declared here, and only the reader of old files asks which kind a study is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """Where its parts are, each as "module:name". They are imported when needed, so that commands start quickly.

    With a blueprint alone it has no plan, plain tables of its estimates, and drafts that match headers to roles.
    """

    blueprint: str  # a models.blueprint.Blueprint: its options, its layouts, and how to build its model
    planner: str | None = None  # a decisions.base.Planner
    reporter: str | None = None  # a reports.reporter.Reporter
    drafter: str | None = None  # a studies.drafting.drafters.Drafter
    plan: str | None = None  # the core.schema.Section that its planner holds [plan] to


KINDS = {
    "wear": Kind(
        "tunnelcast.models.wear.blueprint:BLUEPRINT",
        reporter="tunnelcast.reports.text.wear:REPORTER",
        drafter="tunnelcast.studies.drafting.drafters:WEAR",
        planner="tunnelcast.decisions.intervention:planner",
        plan="tunnelcast.decisions.intervention:WearPlanOptions",
    ),
    "gamma": Kind(
        "tunnelcast.models.gamma.blueprint:BLUEPRINT",
        reporter="tunnelcast.reports.text.gamma:REPORTER",
        drafter="tunnelcast.studies.drafting.drafters:DEFORMATION",
        planner="tunnelcast.decisions.lining:planner",
        plan="tunnelcast.decisions.base:Horizon",
    ),
    "limit-state": Kind(
        "tunnelcast.models.limit_state.blueprint:BLUEPRINT",
        reporter="tunnelcast.reports.text.limit_state:REPORTER",
        drafter="tunnelcast.studies.drafting.drafters:VARIABLES",
    ),
    "ram": Kind(
        "tunnelcast.models.ram.blueprint:BLUEPRINT",
        planner="tunnelcast.decisions.subsystems:planner",
        plan="tunnelcast.decisions.availability:RamPlanOptions",
        reporter="tunnelcast.reports.text.ram:REPORTER",
        drafter="tunnelcast.studies.drafting.drafters:FAILURES",
    ),
    "progress": Kind(
        "tunnelcast.models.progress.model:BLUEPRINT",
        planner="tunnelcast.decisions.progress:planner",
        plan="tunnelcast.decisions.progress:ProgressPlanOptions",
        reporter="tunnelcast.reports.text.progress:REPORTER",
        drafter="tunnelcast.studies.drafting.progress:DRAFTER",
    ),
    "life": Kind(
        "tunnelcast.models.life.blueprint:BLUEPRINT",
        planner="tunnelcast.decisions.life:planner",
        plan="tunnelcast.decisions.life:LifePlanOptions",
        reporter="tunnelcast.reports.text.life:REPORTER",
        drafter="tunnelcast.studies.drafting.lives:LIVES",
    ),
}
