"""A log's starts and ends on the site's clock, with the offsets from UTC that give their true durations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import note
from tunnelcast.data.faults import Remarks
from tunnelcast.data.site_clock import SiteClock, since_1970, zoned_moments
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import OFFSETS, SOURCE, Table

SUMMER = 1.0  # hours. Offsets that differ by more are of different zones.
NAME_THE_ZONE = 'Give the site\'s zone under [data], as in time_zone = "Asia/Shanghai".'


def with_offsets(log: pd.DataFrame, zone: str | None, has_durations: bool) -> pd.DataFrame:
    """With the offset of each time that was written without one. A duration runs on at its start's offset."""
    if log["start"].dtype.kind != "M" or (zone is None and OFFSETS["start"] not in log):
        return log.drop(columns=list(OFFSETS.values()), errors="ignore")
    start, end = (log.get(column, pd.Series(np.nan, log.index)) for column in OFFSETS.values())
    clock = SiteClock.of(zone, log) if zone else None
    if clock:
        start = start.where(start.notna(), clock.offset_shown(since_1970(log["start"])))
    if "end" not in log or log["end"].dtype.kind != "M":
        return log.assign(**{OFFSETS["start"]: start})
    if clock and not has_durations:
        local = since_1970(log["end"])
        first, second = clock.offset_shown(local), clock.offset_shown(local, later=True)
        end = end.where(end.notna(), np.where(local - first < since_1970(log["start"]) - start, second, first))
    return log.assign(**{OFFSETS["start"]: start, OFFSETS["end"]: end.fillna(start)})


def on_one_clock(frame: pd.DataFrame, spec: DataSpec, findings: Remarks) -> pd.DataFrame:
    """On the study's zone, or else on that of most of the times."""
    offsets = zoned_moments(frame)[1]
    if not len(offsets):
        return frame
    if spec.time_zone:
        clock = SiteClock.of(spec.time_zone, frame)
        return _moved(frame, lambda utc, _: clock.offset_at(utc))
    usual, names = float(pd.Series(offsets).mode()[0]), listing(frame[SOURCE].unique())
    if (abs(offsets - usual) > SUMMER).any():
        findings.warn(names, f"the times are in several zones, and were put on UTC{usual:+g}.", NAME_THE_ZONE)
    else:
        text = f"the times are on UTC{usual:+g}, which is taken as the site's clock for working hours and dates."
        findings.warn(names, text, "If it is not, give time_zone under [data].")
    return _moved(frame, lambda _, own: np.where(abs(own - usual) > SUMMER, usual, own))


def on_clock_of(fit: Table, read: Table, zone: str | None) -> Table:
    """An update's rows, on the clock that the fit keeps."""
    read, (utc, offsets) = replace(read, in_utc=fit.in_utc), zoned_moments(read.frame)
    if not len(utc) or "start" not in fit.frame or fit.frame["start"].dtype.kind != "M":
        return read
    known_utc, known_offsets = zoned_moments(fit.frame)
    in_utc = _moved(read.frame, lambda _, own: 0 * own)
    as_written, as_utc = (frame["start"].isin(fit.frame["start"]).sum() for frame in (read.frame, in_utc))
    if zone is not None:
        seems_in_utc = fit.in_utc or (fit.in_utc is None and as_utc > as_written)
        if (seems_in_utc and offsets.any()) or (
            known_offsets != SiteClock.of(zone, fit.frame).offset_at(known_utc)
        ).any():
            raise InputError(
                f"[data] time_zone: the fit holds its times on another clock than {zone}, so the same rows could "
                "count twice. Fit the study afresh."
            )
        return read
    if fit.in_utc or (fit.in_utc is None and as_utc >= as_written and offsets.any()):
        told = note("The fit was saved with its times in UTC, so the new rows are too. A fresh fit uses local time.")
        return replace(read, frame=in_utc, in_utc=True, findings=(*read.findings, told))
    if not len(known_utc):
        if not as_written and read.frame["start"].min() < fit.frame["start"].max() and not offsets.any():
            raise InputError(
                f"{listing(read.frame[SOURCE].unique())}: its times are in UTC and overlap the fit's, which have no "
                f"zone, so the same rows could count twice. {NAME_THE_ZONE} Then fit the study afresh."
            )
        return replace(read, in_utc=False) if offsets.any() else read
    clock = SiteClock.of(None, fit.frame)
    differs = (offsets != clock.offset_at(utc))[np.isin(utc, known_utc)].any()
    # Only a later change of an hour is taken for summer time.
    if differs or (abs(offsets - known_offsets[-1]) > SUMMER).any():
        return replace(read, frame=_moved(read.frame, lambda moments, _: clock.offset_at(moments)))
    return read


def _moved(frame: pd.DataFrame, offset_of: Callable[[Array, Array], Array]) -> pd.DataFrame:
    """The same moments at other offsets, which follow from their hours of UTC and their present offsets."""
    for role, column in OFFSETS.items():
        if column in frame:
            old = frame[column].to_numpy(dtype=float)
            new = np.where(np.isnan(old), np.nan, offset_of(since_1970(frame[role]) - old, old))
            shift = pd.to_timedelta(np.nan_to_num(3600 * (new - old)).round(), unit="s")
            frame = frame.assign(**{role: (frame[role] + shift).dt.as_unit("us"), column: new})
    return frame
