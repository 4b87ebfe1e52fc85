"""A candidate as the lines of a [data] table."""

import os
from pathlib import Path

from tunnelcast.core.errors import listing
from tunnelcast.data.tables.patterns import stem_of
from tunnelcast.studies.drafting.candidate import Candidate
from tunnelcast.studies.drafting.toml_text import assignment, comment, key_of


def mapping(candidate: Candidate) -> dict[str, str]:
    roles = candidate.without("reading").roles if "readings" in candidate.data else candidate.roles
    return {role: column.name for role, column in roles.items() if column.origin in ("file", "groups")}


def data_lines(candidate: Candidate, path: Path, folder: Path, samples: bool = True) -> list[str]:
    """`folder` is where the study will lie. With `samples`, each column's first values stand beside it."""
    file = relative(path, folder)
    keys = {"file": file} | candidate.data
    for role, column in candidate.roles.items():
        if column.origin == "sheets":
            keys["part_role"] = role
    if "reading" in candidate.roles and "item" not in candidate.roles:
        # The whole file is one item, and takes the file's name.
        del keys["file"]
        keys = {"files": {stem_of(path): file}, "part_role": "item"} | keys

    lines = [assignment(key, value) for key, value in keys.items()]
    for role, header in mapping(candidate).items():
        first = [text[:20] for text in dict.fromkeys(candidate.roles[role].texts) if text][:3]
        lines.append(assignment(f"columns.{key_of(role)}", header) + f"  {comment(listing(first))}" * samples)
    lines += [assignment(f"units.{key_of(role)}", unit) for role, unit in candidate.units.items()]
    return lines + [comment(offer) for offer in candidate.data_offers if samples]


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # Another drive.
        return path.resolve().as_posix()
