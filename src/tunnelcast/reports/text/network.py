"""What became of each study of a network."""

from tunnelcast.core.documents.commands import Network, NetworkEntry
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import leading
from tunnelcast.reports.text.common import DASH


def _row(entry: NetworkEntry) -> list[str | Cell]:
    if entry["status"] == "failed":
        return [entry["name"], Cell("failed", tone="bad"), DASH, DASH, DASH]
    first, acceptance = entry["governing"], entry["acceptance"]
    status = Cell(entry["status"]) if entry["ok"] else Cell(f"{entry['status']}, diagnostics failed", tone="bad")
    criterion = DASH if acceptance is None else acceptance["status"]
    criterion += ", but not for every item" * bool(acceptance and acceptance["met"] and "every" in acceptance)
    return [
        entry["name"],
        status,
        f"{first['label']}: {leading(first).text}",
        criterion,
        str(len(entry["flags"])),
    ]


def network_summary(document: Network) -> list[Block]:
    return [Table("Fits", ["Study", "Status", "Result", "Criterion", "Cautions"], list(map(_row, document["fits"])))]
