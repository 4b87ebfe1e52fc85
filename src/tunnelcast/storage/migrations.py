"""The models of earlier formats, which today's defaults would not build again."""

from collections.abc import Mapping
from typing import Any

from tunnelcast.studies.spec import Spec

# For each kind, the defaults of format 1 that have changed since.
FORMAT_1_DEFAULTS: dict[str, dict[str, Any]] = {
    "wear": {"drift": False, "wild_readings": "keep"},
    "gamma": {"drift": False, "wild_readings": "keep", "item_effects": False},
}
# For each kind, the keys whose "auto" picked one family in format 1.
AVERAGED_SINCE = {
    "limit-state": ("marginals", "copula"),
    "ram": ("failures", "repairs"),
    "wear": ("scatter", "copula"),
    "gamma": ("time_shape",),
}


def pinned(saved_format: int, spec: Spec, summary: Mapping[str, Any], saved: dict[str, Any]) -> dict[str, Any]:
    """The [model] keys that keep a fit of formats 1 to 3 on the terms that it was fitted with."""
    return (
        (_in_format_1(spec, summary["model"]) if saved_format < 2 else saved)
        | _before_long_tails(summary)
        | _before_longest_tails(summary, spec)
        | _before_smooth_records(summary)
        | _before_guessed_progress(spec)
        | _before_shocks(summary)
        | _before_running_in_ended(summary, spec)
        | _before_stages(summary)
        | before_clusters(spec, summary)
        | before_slow_level(summary)
        | before_lasting_change(summary)
    )


def within_format_4(spec: Spec, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The first fits of format 4 had no stages. In wear, the frozen prior of `running_in_left` already says so."""
    return _before_stages(summary) if spec.kind == "gamma" and "stages" not in spec.options.model_fields_set else {}


def before_slow_level(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A limit state in order had no slow level, and counted the rows that were filled in."""
    used = summary["model"]
    is_older = summary["kind"] == "limit-state" and "step" in used and "slow_level" not in used
    return {"slow_level": False, "filled_rows": "keep"} if is_older else {}


def before_lasting_change(summary: Mapping[str, Any]) -> dict[str, Any]:
    """In a shift log with progress, every spell of slow weeks was expected to pass."""
    used = summary["model"]
    is_older = summary["kind"] == "ram" and used.get("drift") and "lasting_change" not in used
    return {"lasting_change": False} if is_older and "advance_rate" in summary["results"] else {}


def corrections(summary: Mapping[str, Any]) -> list[str]:
    """What must be said of answers that are worked out afresh, where the model has changed and the draws still hold."""
    results = summary["results"]
    if summary["model"].get("drift") and "hot_spots" in results and "surges" not in results:
        return [
            "This fit took its surges as known. These answers allow for the doubt about them, and carry each ring's "
            "drift on, so they differ a little from the saved ones."
        ]
    return []


def _in_format_1(spec: Spec, used: Mapping[str, Any]) -> dict[str, Any]:
    """`used` is the fit's `model`, which names the one family that each "auto" settled on."""
    defaults = FORMAT_1_DEFAULTS.get(spec.kind, {})
    pinned = {key: value for key, value in defaults.items() if key not in spec.options.model_fields_set}
    families = AVERAGED_SINCE.get(spec.kind, ())
    return pinned | {key: used[key] for key in families if not _names(getattr(spec.options, key), used[key])}


def _before_long_tails(summary: Mapping[str, Any]) -> dict[str, Any]:
    """An average that was saved before the long-tailed families joined it goes on without them."""
    is_open = any(choice.startswith(("marginal for", "repairs")) for choice in summary.get("weights", {}))
    return {"long_tails": False} if is_open and "long_tails" not in summary["model"] else {}


def _before_longest_tails(summary: Mapping[str, Any], spec: Spec) -> dict[str, Any]:
    """A limit state that was saved before the longest-tailed family joined the long ones keeps its candidates."""
    used = summary["model"]
    if summary["kind"] != "limit-state" or not used.get("long_tails") or "longest_tails" in used:
        return {}
    saved = {choice: dict.fromkeys(own, 1.0) for choice, own in summary["weights"].items() if choice != "copula"}
    return {"family_weights": saved | spec.stated["model"].get("family_weights", {})}


def _before_smooth_records(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A limit state in order took a smooth record like any other, in its families and in its level."""
    return {"any_shape": True} if summary["kind"] == "limit-state" and "step" in summary["model"] else {}


def _before_guessed_progress(spec: Spec) -> dict[str, Any]:
    """A shift log took the running after its last ring or chainage to have made no progress."""
    return {"guess_progress": False} if spec.kind == "ram" and "progress" in spec.tables.data.columns else {}


def _before_shocks(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A drifting gamma fit that was saved before it had shocks, and a future that leans, goes on without them."""
    used = summary["model"]
    return (
        {"shocks": False, "leaning": False}
        if summary["kind"] == "gamma" and used.get("drift") and "shocks" not in used
        else {}
    )


def _before_running_in_ended(summary: Mapping[str, Any], spec: Spec) -> dict[str, Any]:
    """A drifting wear fit that was saved before running-in had an end goes on without one."""
    has_end = any(name.endswith("running_in_left") for name in summary["priors"])
    is_older = summary["model"].get("drift") and not has_end and "running_in_ends" not in spec.options.model_fields_set
    return {"running_in_ends": False} if summary["kind"] == "wear" and is_older else {}


def _before_stages(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A drifting wear or gamma fit goes on without stages.

    One of cutters, which has `breakage`, needs no key: its `running_in_left`, or its lack of an end, already says so.
    """
    used = summary["model"]
    is_older = summary["kind"] in ("wear", "gamma") and used.get("drift") and not {"breakage", "stages"} & set(used)
    return {"stages": False} if is_older else {}


def before_clusters(spec: Spec, summary: Mapping[str, Any]) -> dict[str, Any]:
    """A fit of cutters that was saved before their breakages came in clusters, in any format, goes on without them."""
    used = summary["model"]
    is_older = used.get("breakage") and "breakage_clusters" not in used
    return {"breakage_clusters": False} if is_older and "breakage_clusters" not in spec.options.model_fields_set else {}


def _names(stated: Any, used: Any) -> bool:
    """Whether the study itself named all that was used."""
    if isinstance(stated, dict):
        return all(stated.get(name) == family for name, family in used.items())
    return bool(stated != "auto" or not used)
