"""The part of a review that lets an independent checker follow and repeat a fit."""

import json
import shlex
from dataclasses import replace
from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.findings import Code
from tunnelcast.inference.diagnostics import EXTERNAL
from tunnelcast.inference.record import Record
from tunnelcast.inference.sensitivity import LEANS, prior_sensitivity
from tunnelcast.inference.summary import table_records
from tunnelcast.reports.action import Advice
from tunnelcast.reports.cautions import notes, overruled, whole
from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table, Verbatim
from tunnelcast.reports.figures import checks
from tunnelcast.reports.names import in_plain_names
from tunnelcast.reports.numbers import cell, chance
from tunnelcast.reports.reporter import names_in, reporter_of
from tunnelcast.reports.summary import family_tables
from tunnelcast.reports.text import common, updates

ROWS_SHOWN = 24


def checker_section(record: Record, advice: Advice) -> Section:
    document = record.document
    assumptions = [Paragraph(text) for text in reporter_of(document["kind"]).assumptions(document)]
    parts: dict[str, list[Block]] = {
        "Warnings and remedies": _warnings(document, advice),
        "Data as read": _data(record),
        "Assumptions": [*in_plain_names(assumptions, names_in(document)), common.model(document)],
        "Estimates": estimates(document),
        "Priors": [
            common.priors(document["priors"], document),
            *checks.prior_against_posterior(record),
            *_sensitivity(record),
        ],
        "Posterior-predictive checks": _checks(record),
        "Diagnostics": [replace(common.verdict(document), lead=""), *_diagnostics(record), *checks.ranks(record)],
        "Update history": [updates.history(document)],
        "How to reproduce it": _reproduction(record),
    }
    return Section(f"For the checker: {document['title']}", [Section(*part) for part in parts.items() if part[1]])


def estimates(document: Summary[Any]) -> list[Block]:
    """The parameters keep the names by which [priors] knows them."""
    beside = in_plain_names(
        [*family_tables(document), *common.classical(document["classical"], document)], names_in(document)
    )
    return [common.parameters(document), *beside]


def _warnings(document: Summary[Any], advice: Advice) -> list[Block]:
    """Each in full, with what to change in the study. A reason has the name by which it can be overruled."""
    reasons = document["acceptance"]["reasons"] if document["acceptance"] else []
    named = {
        whole(each): f"{label} [{each['id']}]."
        for label, remarks in (("Reason", reasons), ("Overruled", overruled(document)))
        for each in remarks
        if each["id"] != Code.DIAGNOSTICS
    }
    leads = named | {flag: "Caution." for flag in document["flags"] if flag not in named}
    of_the_plan = advice.plan.document["warnings"] if advice.plan else [advice.obstacle] * bool(advice.obstacle)
    no_criterion = ["The study sets no criterion. Add acceptance under [results]."] * (not document["acceptance"])
    leads |= {text: "Note." for text in (*no_criterion, *notes(document), *of_the_plan) if text not in leads}
    return [Paragraph(text, lead) for text, lead in leads.items()]


def _data(record: Record) -> list[Block]:
    table = record.problem.table
    if table.frame.empty:
        return [Paragraph("The study has no data: its results follow from its priors.")]
    shown = table_records(table.frame.head(ROWS_SHOWN))
    rest = f" The first {len(shown)} are shown, and the fit file has all." * (len(shown) < len(table.frame))
    return [
        Paragraph(f"{len(table.frame)} rows were used.{rest}"),
        Table("Columns", ["In the file", "Understood as"], table.columns),
        common.rows_as_read(shown, ROWS_SHOWN),
    ]


def _sensitivity(record: Record) -> list[Block]:
    rows: list[list[str | Cell]] = []
    for label, by_prior in prior_sensitivity(record).items():
        leaning = sorted((name for name in by_prior if by_prior[name] >= LEANS), key=lambda name: -by_prior[name])
        largest = max(by_prior.values())
        tone = Cell(f"{largest:.3f}", (largest,), "caution" if leaning else "plain")
        rows.append([label, tone, ", ".join(leaning) or "none"])
    note = f"Power-scaling sensitivity, one prior at a time. From {LEANS} up, the result leans on that prior."
    return [Table("Sensitivity to the priors", ["Result", "Largest", "Leans on"], rows, note)] if rows else []


def _checks(record: Record) -> list[Block]:
    rows: list[list[str | Cell]] = [
        [
            each["assumption"],
            chance(each["p_value"]),
            Cell("not contradicted") if each["ok"] else Cell("contradicted", tone="bad"),
        ]
        for each in record.document["checks"]
    ]
    note = "The share of data sets simulated from the fit that depart further than the study's. Under 1% is a failure."
    table = Table("Checks of the assumptions", ["Assumption", "Share", "Finding"], rows, note)
    return [table, *checks.predictive_checks(record)] if rows else []


def _diagnostics(record: Record) -> list[Block]:
    found = record.document["diagnostics"]
    rows: list[list[str | Cell]] = [
        [
            name,
            Cell(common.DASH if row["r_hat"] is None else f"{row['r_hat']:.3f}", (row["r_hat"],)),
            cell(round(row["ess_bulk"])),
            cell(round(row["ess_tail"])),
        ]
        for name, row in found["variables"].items()
    ]
    note = f"{found['chains']} chains of {found['draws']} draws" + ", on a later, more careful try" * found["retried"]
    return (
        [Table("Sampler diagnostics", ["Parameter", "R-hat", "Bulk ESS", "Tail ESS"], rows, f"{note}.")] if rows else []
    )


def _reproduction(record: Record) -> list[Block]:
    spec = record.problem.spec
    seed = spec.tables.sampler.seed
    checksums = [f"{source['checksum']}  {source['name']}" for entry in record.history for source in entry["sources"]]
    study = shlex.quote(spec.place if spec.place.endswith(".toml") else "study.toml")
    commands = [f"tunnelcast fit {study} --seed {seed} -o fit.nc"]
    if split := record.history[0].get("split"):
        commands = [f"tunnelcast fit {study} --seed {seed} --split {shlex.quote(split)}  # fit.nc is this section's"]
    if record.posterior.diagnostics.get("backend") == EXTERNAL:
        commands = ["# None makes this fit. Run the analyst's script, which gave its draws to study.fit_from."]
    for entry in record.history[1:]:
        flag = "" if entry["mode"] == "add" else f" --{entry['mode']}"
        commands += [f"tunnelcast update fit.nc {shlex.quote(source['name'])}{flag}" for source in entry["sources"]]
    return [
        Paragraph(f"Seed {seed}. " + ", ".join(f"{name} {number}" for name, number in record.versions.items()) + "."),
        Paragraph("SHA-256 of the data:"),
        Verbatim("\n".join(checksums) or "no data"),
        Paragraph("The commands:"),
        Verbatim("\n".join(commands)),
        Paragraph("The study, as the fit file holds it:"),
        Verbatim("\n".join(f"{key}: {json.dumps(table, ensure_ascii=False)}" for key, table in spec.stated.items())),
    ]
