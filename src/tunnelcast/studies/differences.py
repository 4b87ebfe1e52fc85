"""Where a study has been changed since it was fitted."""

from typing import Any

from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import READING_KEYS, SYNTHETIC_PRIORS, Spec

QUESTIONS = ("results", "programme", "maintenance", "plan", "review")


def differences(problem: Problem, given: Spec) -> list[str]:
    """A table of questions counts only if it is gone, since `Fit.asking` then keeps the fit's."""
    fitted = problem.spec
    before, after = _fitted_parts(fitted), _fitted_parts(given)
    if "seed" not in given.tables.sampler.model_fields_set:  # The fit's may be that of --seed.
        after["sampler"]["seed"] = before["sampler"]["seed"]
    if fitted.tables.earlier and not given.tables.data.roles:  # It reads its data as the earlier study did.
        after["data"] |= {key: before["data"][key] for key in READING_KEYS if key not in given.stated.get("data", {})}
    found = [key for key in after if after[key] != before[key]] + ["model"] * (not _has_the_model(problem, given))
    return found + [key for key in QUESTIONS if fitted.stated.get(key) and key not in given.stated]


def _fitted_parts(spec: Spec) -> dict[str, Any]:
    left_out: dict[str, Any] = dict.fromkeys(("model", *QUESTIONS), True)
    parts = spec.tables.model_dump(exclude=left_out | {"data": {"file"}, "route": {"file"}})
    parts["data"]["files"] = bool(spec.tables.data.files)  # Labels make other items of the same rows.
    parts["caveats"] = [text for text in spec.tables.caveats if text != SYNTHETIC_PRIORS]
    return parts


def _has_the_model(problem: Problem, given: Spec) -> bool:
    """The fit may also have keys that it inherited, that an earlier format pinned, or that an update moved on."""
    fitted = problem.spec
    if fitted.kind != given.kind:
        return False
    implied = set(fitted.options.model_fields_set if fitted.tables.earlier else problem.pinned)
    implied -= given.options.model_fields_set
    grown, _ = given.blueprint.options_for_grown(given.stated["model"], problem.table.frame)
    candidates = (each.options.model_dump(exclude=implied) for each in (given, given.replacing(model=grown)))
    return fitted.options.model_dump(exclude=implied) in candidates
