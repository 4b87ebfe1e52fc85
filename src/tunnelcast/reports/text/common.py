"""What is told of a fit of any kind."""

from collections.abc import Mapping, Sequence
from typing import Any

from tunnelcast.core.documents.commands import Checked, Classical, Heading, Summary
from tunnelcast.core.documents.parts import ClassicalFit, PriorEntry
from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table
from tunnelcast.reports.numbers import cell, figures, interval_words, origin_of, rare, rare_number, titled
from tunnelcast.reports.text.plain import leaves

DASH = "–"
SOLE_COMPONENT = "component"  # the name that a study with no components gives its only one
CHANCES = ("failure_probability", "any_failure", "under_independence", "by_copula", "conditions")


def verdict(document: Summary[Any]) -> Paragraph:
    found = document["diagnostics"]
    text = found["verdict"]
    if found["max_r_hat"] is not None:
        text += (
            f" R-hat at most {found['max_r_hat']:.3f}, effective draws at least {found['min_ess']:.0f}, "
            f"{found['divergences']} divergences, BFMI at least {figures(found['min_bfmi'], 2, DASH)}."
        )
    return Paragraph(text, "Diagnostics.", "plain" if found["ok"] else "bad")


def weights(document: Summary[Any]) -> list[Block]:
    """Nothing where the study names every family."""
    rows: list[list[str | Cell]] = [
        [choice, family, Cell(f"{weight:.0%}" if weight >= 0.005 else "under 1%", (weight,))]
        for choice, own in document.get("weights", {}).items()
        for family, weight in sorted(own.items(), key=lambda pair: -pair[1])
    ]
    note = "The results are averaged with these weights. Families that the data exclude are not listed."
    return [Table("Weights of the families", ["Choice", "Family", "Weight"], rows, note, most=60)] if rows else []


def parameters(document: Summary[Any]) -> Table:
    classical = document["classical"]["parameters"] if document["classical"] else {}
    rows: list[list[str | Cell]] = [
        [
            name,
            cell(value, DASH),
            *[cell(classical.get(name), DASH)] * bool(classical),
            document["priors"][name]["unit"] if name in document["priors"] else "",
        ]
        for name, value in document["parameters"].items()
    ]
    header = ["Parameter", f"Posterior ({interval_words(document)})", *["Classical"] * bool(classical), "Unit"]
    return Table("Parameters", header, rows, most=60)


def priors(entries: Mapping[str, PriorEntry], fit: Summary[Any] | None = None) -> Table:
    header = ["Parameter", "Meaning", "Prior", "From"]
    rows: list[list[str | Cell]] = [
        [name, titled(each["meaning"], each["unit"]), each["prior"], each["source"]] for name, each in entries.items()
    ]
    if fit:
        header.append(f"Posterior ({interval_words(fit)})")
        rows = [[*row, cell(fit["parameters"][name], DASH)] for name, row in zip(entries, rows, strict=True)]
    return Table("Priors", header, rows)


def _named(path: tuple[str, ...]) -> str:
    """Such as 'Life of the system at R = 0.9'."""
    period, (key, *rest) = (f"{path[1]}: ", path[2:]) if path[0] == "periods" else ("", path)
    if key in ("under_independence", "by_copula"):
        return "Failure probability " + (f"under the {rest[0]} copula" if rest else "under independence")
    level = f" at R = {rest.pop()}" if key in ("life", "maintenance_interval") else ""
    whose = "the system" if rest == ["system"] else ", ".join(part.replace("_", " ") for part in rest)
    return period + key.replace("_", " ").capitalize() + f" of {whose}" * bool(whose) + level


def _beside(path: tuple[str, ...], estimate: float | None, posterior: Mapping[Any, Any]) -> list[str | Cell]:
    if path[0] in CHANCES:
        return [_named(path), rare_number(estimate, 4), *([rare(posterior[path])] if posterior else [])]
    return [_named(path), cell(estimate), *([cell(posterior[path])] if posterior else [])]


def _repeats(path: tuple[str, ...], results: Mapping[str, Any], beside: bool) -> bool:
    """Whether another row says the same; or, `beside` a posterior, another table."""
    if path[0] == "periods":
        return path[1] == list(results["periods"])[-1] or _repeats(path[2:], results["periods"][path[1]], beside)
    if beside and (path[0] in ("failure_rate", "repair_rate", "by_copula")):
        return True
    one_block = (
        len(path) > 1
        and "system" in results[path[0]]
        and (len(results[path[0]]) == 2 or (beside and path[0] == "maintenance_interval"))
    )
    return one_block and path[1] != "system"


def classical(found: ClassicalFit | None, document: Summary[Any] | Classical, families: bool = True) -> list[Block]:
    """The papers' estimates, beside the posterior where there is one."""
    posterior = dict(leaves(document.get("results", {})))
    if found is None:
        return []
    rows: list[list[str | Cell]] = [
        _beside(path, value, posterior)
        for path, value in leaves(found["results"])
        if (isinstance(posterior.get(path), Mapping) or not posterior)
        and not _repeats(path, found["results"], bool(posterior))
    ]
    if "breakthrough" in found["results"] and not posterior:  # Beside a posterior, the drive's table has it.
        rows.append(["Breakthrough", found["results"]["breakthrough"]])
    header = ["Result", "Classical"] + [f"Posterior ({interval_words(document)})"] * bool(posterior)
    used = ", ".join(f"{key} {value}" for key, value in found.get("model", {}).items())
    note = "Classical figures are point estimates: they carry none of the uncertainty."
    blocks: list[Block] = [
        Table("Classical estimates", header, rows, note + f" They use {used}." * bool(used), most=40)
    ]
    if families and found.get("tests"):
        blocks.append(_trend_tests(found["tests"]))
    for what, table in found.get("families", {}).items() if families else ():
        blocks.append(ranking(what, table))
    return blocks


def _trend_tests(tests: Mapping[str, Any]) -> Table:
    rows: list[list[str | Cell]] = [
        [
            label,
            f"{test['u']:.1f}",
            f"{test['u_lower']:.2f} to {test['u_upper']:.2f}",
            f"{test['laplace']:.2f}",
            "yes" if test["trend"] else "no",
            f"{test['serial_correlation']:.2f}" + " (significant)" * test["correlated"],
        ]
        for label, test in tests.items()
    ]
    return Table(
        "Tests at the 5% level", ["", "U", "U without a trend", "Laplace", "Trend", "Serial correlation"], rows
    )


def ranking(what: str, table: Mapping[str, Any]) -> Table:
    """Candidate families, lowest AIC first."""
    extra = {key: title for key, title in (("theta", "θ"), ("ks", "K-S")) if any(key in row for row in table.values())}
    rows: list[list[str | Cell]] = []
    for name, row in sorted(table.items(), key=lambda pair: (pair[1].get("aic") is None, pair[1].get("aic"))):
        fits = [Cell(f"{row[key]:.1f}", (row[key],)) if row.get(key) is not None else DASH for key in ("aic", "bic")]
        label = name + (f" ({row['unfit']})" if "unfit" in row else "")
        rows.append([label, *fits, *(cell(row.get(key), DASH) for key in extra)])
    return Table(f"Classical choice of {what}", ["Family", "AIC", "BIC", *extra.values()], rows)


def classical_summary(document: Classical) -> list[Block]:
    found = document["classical"]
    rows: list[list[str | Cell]] = [[name, cell(value, DASH)] for name, value in found["parameters"].items()]
    return [
        Section(document["title"], [*classical(found, document), Table("Parameters", ["Parameter", "Estimate"], rows)])
    ]


def rows_as_read(records: Sequence[Mapping[str, Any]], most: int) -> Table:
    roles = (
        [role for role in records[0] if any(record[role] not in (None, "") for record in records)] if records else []
    )

    def shown(value: Any) -> str | Cell:
        number = isinstance(value, int | float) and not isinstance(value, bool)
        return Cell(f"{value:.10g}", (value,)) if number else "" if value is None else str(value)

    return Table("Data as read", roles, [[shown(record[role]) for role in roles] for record in records], most=most)


def in_words(value: Any) -> str:
    if isinstance(value, Mapping) and len(same := set(map(in_words, value.values()))) == 1:
        return same.pop()
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {in_words(each)}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def doubt_about_families(document: Summary[Any]) -> str:
    if any(len(own) > 1 for own in document.get("weights", {}).values()):
        return "These are the likeliest families. The band also holds the others in the table of weights."
    return "The band leaves out any doubt about these families."


def model(document: Heading) -> Table:
    used = {key: value for key, value in document["model"].items() if key != "item_noun"}
    if used.get("structure") == f"series({SOLE_COMPONENT})":
        del used["structure"]
    if origin := origin_of(document):
        way = "" if origin.is_date else ", rising" if origin.direction > 0 else ", falling"
        used["origin"] = origin.written(0) + way
    if effects := used.get("effects"):
        used["effects"] = [f"{name} (of the {scope})" for name, scope in effects.items()]
    return Table("Model", ["Key", "In use"], [[key, in_words(value)] for key, value in used.items()])


def check_summary(document: Checked) -> list[Block]:
    kind, variant = document["kind"], document["variant"]
    blocks: list[Block] = [Paragraph(f"A {kind} study with {document['rows']} rows. It gets the {variant} model.")]
    if document["table"]:
        shown = document["table"][:10]
        blocks += [Table("Columns", ["In the file", "Understood as"], list(document["columns"].items()))]
        blocks += [
            rows_as_read(shown, 10),
            Paragraph(f"These are the first {len(shown)} rows; --json gives all."),
        ]
    return [Section(document["title"], [*blocks, model(document), priors(document["priors"])])]
