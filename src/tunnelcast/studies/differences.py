"""Where a study has been changed since it was fitted."""

from typing import Any

from tunnelcast.studies.spec import Spec

QUESTIONS = ("results", "programme", "maintenance", "plan", "review")


def differences(fitted: Spec, given: Spec) -> list[str]:
    """A table of questions counts only if it is gone, since `Fit.asking` then keeps the fit's."""
    before, after = _fitted_parts(fitted), _fitted_parts(given)
    if fitted.tables.earlier:  # The fit has also the keys that it inherited.
        before["model"] = {key: before["model"].get(key) for key in given.options.model_fields_set}
        after["model"] = {key: after["model"].get(key) for key in given.options.model_fields_set}
    if "seed" not in given.tables.sampler.model_fields_set:  # The fit's may be that of --seed.
        after["sampler"]["seed"] = before["sampler"]["seed"]
    gone = [key for key in QUESTIONS if fitted.stated.get(key) and key not in given.stated]
    return [key for key in after if after[key] != before[key]] + gone


def _fitted_parts(spec: Spec) -> dict[str, Any]:
    files = {"data": {"file", "files"}, "route": {"file"}}
    parts = spec.tables.model_dump(exclude=dict.fromkeys(QUESTIONS, True) | files)  # type: ignore[arg-type]
    return parts | {"model": spec.options.model_dump() | {"kind": spec.kind}}
