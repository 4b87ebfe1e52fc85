"""A fit file's envelope: its format version and its JSON attributes. Reading these needs only h5py."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import h5py

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.errors import InputError
from tunnelcast.core.files import clear_drafts, write_atomically
from tunnelcast.core.findings import Action
from tunnelcast.storage.locks import locked

FORMAT = 4
FORMAT_KEY = "tunnelcast_format"
SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def opening(path: Path) -> Iterator[h5py.File]:
    """The open file. Whatever goes wrong in reading it becomes an InputError."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a fit that 'tunnelcast fit' saved."
        ) from None
    foreign = InputError(f"{path}: this is not a tunnelcast fit. Name a .nc file that 'tunnelcast fit' saved.")
    with stream:
        if stream.read(len(SIGNATURE)) != SIGNATURE:
            raise foreign
        try:
            with h5py.File(stream) as file:
                if FORMAT_KEY not in file.attrs:
                    raise foreign
                if (version := file.attrs[FORMAT_KEY].item()) > FORMAT:
                    raise InputError(
                        f"{path}: this fit has format {version}, and this tunnelcast reads up to format {FORMAT}. "
                        "Upgrade tunnelcast to open the newer format."
                    )
                yield file
        except InputError:
            raise
        except (
            OSError,
            KeyError,
            ValueError,
            TypeError,
            AttributeError,
            RuntimeError,
            OverflowError,
        ) as error:
            raise InputError(
                f"{path}: the fit file is truncated or damaged. Restore it from a copy, or fit the study again."
            ) from error


def read_summary(path: Path) -> Summary[Any]:
    """As it was saved: that of an earlier format lacks some keys."""
    with opening(path) as file:
        document: Summary[Any] = json.loads(file.attrs["summary"])
        return {**document, "history": json.loads(file.attrs["history"])}


def read_action(path: Path) -> Action | None:
    with opening(path) as file:
        return Action(json.loads(file.attrs["action"]), json.loads(file.attrs["due"])) if "due" in file.attrs else None


def is_current(path: Path) -> bool:
    """Whether the file's summary can be read as it stands, with no migration."""
    with opening(path) as file:
        return bool(file.attrs[FORMAT_KEY].item() == FORMAT)


def guard_target(path: Path) -> None:
    """A fit may replace a fit, never a study or a spreadsheet."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name the fit's file, such as {path / 'fit.nc'}.")
    if path.is_file() and path.suffix.lower() != ".nc" and path.stat().st_size and not h5py.is_hdf5(path):
        raise InputError(f"{path}: this file is not a fit, and saving would destroy it. Choose another name.")


def store(path: Path, content: bytes, history: Sequence[Any]) -> None:
    """Save a fit that has this history."""
    guard_target(path)
    with locked(path):
        clear_drafts(path)
        _protect_updates(path, history)
        write_atomically(path, content)


def _protect_updates(path: Path, history: Sequence[Any]) -> None:
    """Before `path` is replaced by a fit with this history, make sure that none of its updates is lost."""
    try:
        saved = read_summary(path)["history"]
    except InputError:
        return
    if len(saved) < 2 or saved == list(history[: len(saved)]):
        return
    if saved[0] == history[0] and len(history) > 1:
        raise InputError(
            f"{path}: it has been updated since this fit was loaded, and saving would lose that update. Load it "
            "again and repeat yours, or save under another name."
        )
    names = (path.with_name(f"{path.stem}.{number}.bak") for number in count(1))
    write_atomically(backup := next(name for name in names if not name.exists()), path.read_bytes())
    warnings.warn(f"{path} held updates that this fit lacks, so it is kept as {backup.name}.", stacklevel=5)
