"""The project's kinds of ground along the drive, for its picture."""

import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.data.table import Role
from tunnelcast.data.tables.route import headers_of
from tunnelcast.projects.setting import Setting
from tunnelcast.studies.drafting.words import hint

type Geology = pd.DataFrame
"""A row for each section and kind of `ground`, with its distances `since` and `until`, and its `share` of the face."""


def geology_of(setting: Setting) -> Geology | None:
    """By the column of [cutter_stops] by, or else the first that speaks of ground. The studies report its faults."""
    route, stops = setting.tables.route, setting.tables.cutter_stops
    if route is None:
        return None
    try:
        named = [header for header in headers_of(route, setting.folder) if hint(header, "ground")]
        for header in [stops.by, *named] if stops and stops.by else named:
            if read := setting.geology({Role("ground", "label", False, "keep"): header}):
                return setting.along(read).sections.dropna(subset="ground")
    except InputError:
        return None
    return None
