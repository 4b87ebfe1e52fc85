"""What became of each study of a network."""

from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import Document, estimate
from tunnelcast.reports.text.common import DASH


def _row(entry: Document) -> list[str | Cell]:
    if entry["status"] == "failed":
        return [entry["name"], Cell("failed", tone="bad"), DASH, DASH, DASH]
    first, acceptance = entry["headline"][0], entry["acceptance"]
    status = Cell(entry["status"]) if entry["ok"] else Cell(f"{entry['status']}, diagnostics failed", tone="bad")
    criterion = DASH if acceptance is None else acceptance["status"]
    return [
        entry["name"],
        status,
        f"{first['label'].split(' (')[0]}: {estimate(first, first['unit'])}",
        criterion,
        str(len(entry["flags"])),
    ]


def network_summary(document: Document) -> list[Block]:
    return [Table("Fits", ["Study", "Status", "Result", "Criterion", "Cautions"], list(map(_row, document["fits"])))]
