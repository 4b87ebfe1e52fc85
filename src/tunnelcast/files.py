"""Writing a file so that a kill or a full disk leaves the old one whole."""

import os
import secrets
import shutil
from pathlib import Path

from tunnelcast.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside `path`, flush to disk, then take its name in one step."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Any earlier file of that name is unchanged. "
            "Free some space or choose another place."
        ) from error
