"""Writing a file so that a kill or a full disk leaves the old one whole; and a file's checksum."""

import errno
import glob
import hashlib
import os
import secrets
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path

from tunnelcast.core.errors import InputError

HELD_OPEN = "Another program probably holds it open, such as a viewer or a spreadsheet. Close it there, and try again."
IS_WINDOWS = sys.platform == "win32"
READ_ONLY = "Clear Read-only in its Properties, or choose another name."
NO_SPACE = "Free some space or choose another place."
NO_PERMISSION = "Ask for permission to write in that folder, or choose another place."
REMEDIES = {
    errno.ENOSPC: NO_SPACE,
    errno.EDQUOT: NO_SPACE,
    errno.EFBIG: NO_SPACE,
    errno.EBUSY: HELD_OPEN,
    errno.ETXTBSY: HELD_OPEN,
    errno.EACCES: NO_PERMISSION,
    errno.EPERM: NO_PERMISSION,
}


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside `path`, flush to disk, then take its name in one step."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    written = False
    if IS_WINDOWS and target.is_file() and not target.stat().st_mode & stat.S_IWRITE:
        # Windows would refuse to replace it, and then to remove a draft that had taken on its mode.
        raise unwritable(path, PermissionError(errno.EACCES, "it is read-only"), READ_ONLY)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                _copy_access(target, draft)
            written = True
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        # Windows denies access to a file that is open elsewhere, though its folder has just taken the draft.
        held = written and error.errno == errno.EACCES
        raise unwritable(path, error, HELD_OPEN if held else None) from error


def clear_drafts(path: Path) -> None:
    """Remove what a killed save of `path` left beside it. Nobody else may be saving it."""
    target = path.resolve()
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError):
            draft.unlink()


def checksum_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def unwritable(path: Path, error: OSError, remedy: str | None = None) -> InputError:
    remedy = remedy or REMEDIES.get(error.errno or 0, "Check the path, or choose another place.")
    return InputError(
        f"{path}: cannot be written ({error.strerror}). Any earlier file of that name is unchanged. {remedy}"
    )


def _copy_access(old: Path, new: Path) -> None:
    """Those who could use the old file can use the new: its group, its owner where that is allowed, and its mode."""
    if sys.platform != "win32":
        status = old.stat()
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    shutil.copymode(old, new)
