"""A study's tables, validated."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code
from tunnelcast.core.kinds import KINDS
from tunnelcast.core.schema import Probability, Section, choose, one_of, validate
from tunnelcast.data.origin import Origin
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import MACHINE, ORDER, Layout, Role
from tunnelcast.data.tables.programme import ProgrammeSpec
from tunnelcast.data.tables.route import RouteSpec
from tunnelcast.models.blueprint import Blueprint, Extra, blueprint_of
from tunnelcast.models.covariates.effects import EffectOptions
from tunnelcast.models.outcomes import ResultOptions
from tunnelcast.priors.prior import Prior
from tunnelcast.studies.ages import refuse_far_dates, with_ages

Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Sampler(Section):
    """The [sampler] table. `draws` and `tune` count per chain."""

    #: Sets all randomness.
    seed: Seed = 1
    #: The sampler's independent runs.
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    #: The draws that are kept from each chain.
    draws: Annotated[int, Field(ge=10, le=100_000)] = 1000
    #: The draws before those, which are discarded.
    tune: Annotated[int, Field(ge=10, le=100_000)] = 400
    #: Nearer to 1, the sampler takes smaller steps.
    target_accept: Probability = 0.95
    #: tunnelcast's own compiler, or PyMC's sampler.
    backend: Annotated[str, one_of("compiled", "pymc")] = "compiled"


# What a study may take from an [earlier] one: these keys of [data], and this caveat.
READING_KEYS = ("columns", "units", "events", "read_at_event")
SYNTHETIC_PRIORS = "The priors come from a fit of synthetic data."


class Earlier(Section):
    """The [earlier] table: a fit of another project, and the share of its evidence that is to count."""

    #: The fit of an earlier project, from the study's folder.
    fit: str
    #: The share of its evidence that counts, from above 0 to 1.
    weight: Annotated[float, Field(gt=0, le=1)]


def _date_as_text(given: Any) -> Any:
    return f"{given:%Y-%m-%d}" if isinstance(given, date) else given


class Review(Section):
    """The [review] table: what a risk register holds beside the figures."""

    owner: str | None = None
    """Owner. Who answers for this risk."""
    consequence: str | None = None
    """Consequence. What happens if the criterion is missed."""
    next_review: Annotated[str | None, BeforeValidator(_date_as_text)] = None  # a date, or words such as a chainage
    """Next review. A date, or words such as a chainage."""


class Tables(Section):
    title: str = "Untitled study"
    """Title. The name of the asset in the register and the review."""
    caveats: list[str] = Field(default_factory=list)
    """Caveats. Sentences to flag on page one."""
    data: DataSpec = DataSpec()
    """The records."""
    route: RouteSpec | None = None
    """The ground along the route."""
    programme: ProgrammeSpec | None = None
    """The programme."""
    model: dict[str, Any]
    """The model."""
    priors: dict[str, Prior] = Field(default_factory=dict)
    earlier: Earlier | None = None
    results: dict[str, Any] = Field(default_factory=dict)
    """The question."""
    maintenance: dict[str, Any] | None = None
    """Maintenance policy. The search for the cheapest inspections and repairs."""
    plan: dict[str, Any] = Field(default_factory=dict)
    """The plan."""
    review: Review = Review()
    """For the risk register."""
    sampler: Sampler = Sampler()


def _dotted(given: Mapping[str, Any], place: str, prefix: str = "") -> dict[str, Any]:
    """Priors by their full names: TOML nests an unquoted one, such as cutter_head.rate."""
    flat: dict[str, Any] = {}
    for name, prior in given.items():
        if not isinstance(prior, Mapping):
            raise InputError(
                f"{place} priors.{prefix}{name}: must be a table, such as {{ fixed = 1.2 }} or {{ between = [1, 2] }}."
            )
        nested = any(isinstance(each, Mapping) for each in prior.values())
        flat |= _dotted(prior, place, f"{prefix}{name}.") if nested else {f"{prefix}{name}": prior}
    return flat


def _check_dates(given: Mapping[str, Any], place: str) -> None:
    if isinstance(data := given.get("data"), Mapping):
        refuse_far_dates(data.get("origin"), f"{place} [data] origin")
    for name in ("model", "results", "plan", "maintenance"):
        refuse_far_dates(given.get(name), f"{place} [{name}]")


@dataclass(frozen=True)
class Spec:
    """A study without its data. `place` names it in errors."""

    tables: Tables
    kind: str
    options: Section
    result_options: ResultOptions
    place: str

    @classmethod
    def parse(cls, given: Mapping[str, Any], place: str) -> "Spec":
        """A study as a user gives it."""
        _check_dates(given, place)
        return cls.restored(given, place)

    @classmethod
    def restored(cls, given: Mapping[str, Any], place: str) -> "Spec":
        """A study that was accepted before, perhaps by a release that had no limits on dates."""
        if isinstance(given.get("priors"), Mapping):
            given = {**given, "priors": _dotted(given["priors"], place)}
        tables = validate(Tables, given, place)
        options = dict(tables.model)
        if "kind" not in options:
            raise InputError(f"{place} model.kind: is required. Add one of: {', '.join(KINDS)}.")
        try:
            kind = choose(str(options.pop("kind")), tuple(KINDS))
        except ValueError as error:
            raise InputError(f"{place} model.kind: {error}") from None
        blueprint = blueprint_of(kind)
        extras: dict[Extra, bool] = {
            "data.order": bool(tables.data.order),
            "data.machine": bool(tables.data.machine),
            "route": tables.route is not None,
            "programme": tables.programme is not None,
            "data.events.broken": bool(tables.data.events.broken),
            "maintenance": tables.maintenance is not None,
        }
        for key, is_given in extras.items():
            if is_given and key not in blueprint.takes:
                takers = " or ".join(f'"{name}"' for name in KINDS if key in blueprint_of(name).takes)
                raise InputError(f"{place} {key}: a {kind} study does not take it. Remove it, or use kind = {takers}.")
        if "data.order" in blueprint.takes and not tables.data.order:
            needs = {
                "route": tables.route,
                "data.machine": tables.data.names_machines,
                "effects": options.get("effects"),
            }
            for needing in (needing for needing, is_given in needs.items() if is_given):
                raise InputError(
                    f"{place} {needing}: it needs rows in order. Name their rings or chainages as [data] order."
                )
        results = with_ages(tables.results, Origin.of(tables.data), f"{place} [results]")
        return cls(
            tables,
            kind,
            validate(blueprint.options, options, f"{place} [model]"),
            validate(blueprint.result_options, results, f"{place} [results]"),
            place,
        )

    @property
    def blueprint(self) -> Blueprint[Any, Any]:
        return blueprint_of(self.kind)

    @property
    def title(self) -> str:
        """Synthetic data are called so wherever the title goes."""
        title = self.tables.title
        return title + " (synthetic)" * (self.tables.data.synthetic and "synthetic" not in title.casefold())

    @property
    def layout(self) -> Layout:
        data = self.tables.data
        layout = self.blueprint.layout([*data.columns, *sorted(data.roles - set(data.columns))])
        layout = replace(layout, roles=(*layout.roles, *self.effect_columns))
        if not data.order:
            return layout
        if not data.names_machines:
            return Layout((Role(ORDER, "place"), *layout.roles), key=(ORDER,))
        others = (role for role in layout.roles if role.name != MACHINE)
        return Layout((Role(MACHINE, "label"), Role(ORDER, "place"), *others), key=(MACHINE, ORDER))

    @property
    def effect_columns(self) -> dict[Role, str]:
        return self.options.effect_columns if isinstance(self.options, EffectOptions) else {}

    @property
    def log_effects(self) -> list[str]:
        effects = self.options.effects if isinstance(self.options, EffectOptions) else {}
        return [name for name, effect in effects.items() if effect.log]

    def data_beside(self, on_route: Collection[str]) -> DataSpec:
        """The [data] table, with a column for each effect whose role is not on the route."""
        data = self.tables.data
        effects = {role.name: header for role, header in self.effect_columns.items() if role.name not in on_route}
        return data.model_copy(update={"columns": data.columns | effects}) if effects else data

    def asked(self, table: str) -> Any:
        """[plan] or [maintenance], with its chainages and dates as ages."""
        return with_ages(getattr(self.tables, table), Origin.of(self.tables.data), f"{self.place} [{table}]")

    @property
    def stated(self) -> dict[str, Any]:
        """The study as plain data, with only the keys that it gave."""
        return self.tables.model_dump(mode="json", by_alias=True, exclude_unset=True)

    @property
    def unjudged(self) -> "Spec":
        """Without the criterion, the plans and the words for the reader. No model or future depends on them."""
        overruled = (Code.SLIP.value,) * (Code.SLIP in self.result_options.overrule)  # That one tells about the data.
        options = self.result_options.model_copy(update={"acceptance": None, "overrule": overruled})
        results = {key: each for key, each in self.tables.results.items() if key not in ("acceptance", "overrule")}
        if overruled:
            results["overrule"] = list(overruled)
        blank: dict[str, Any] = {"title": "", "caveats": [], "plan": {}, "maintenance": None, "review": Review()}
        return replace(self, tables=self.tables.model_copy(update=blank | {"results": results}), result_options=options)

    def replacing(self, **tables: Any) -> "Spec":
        return Spec.restored(self.stated | tables, self.place)

    def amended(self, tables: Mapping[str, Any], place: str) -> "Spec":
        """With these of a user's tables in place of its own."""
        _check_dates(tables, place)
        return Spec.restored({**self.stated, **tables}, place)

    def seeded(self, seed: int) -> "Spec":
        return self.replacing(sampler=self.stated.get("sampler", {}) | {"seed": seed})
