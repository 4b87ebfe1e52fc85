"""Fits of earlier formats, brought up to today's as they are opened. Their draws and figures stay as saved."""

from dataclasses import replace

from tunnelcast.inference.record import Record
from tunnelcast.inference.summary import summarise


def with_verdict(record: Record) -> Record:
    """Format 1 knew only "met" or not. The verdict is made afresh, with the reasons that may now stand against it."""
    saved = record.summary.document
    if saved["acceptance"] is None:
        return record
    fresh = summarise(record.problem, record.posterior).document
    document = saved | {"acceptance": fresh["acceptance"]}
    return replace(record, summary=replace(record.summary, document=document))
