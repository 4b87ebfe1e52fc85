"""One writer at a time for a fit file, among all the users of a folder. No lock file stays behind."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tunnelcast.core.files import unwritable

_held: set[tuple[int, Path]] = set()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until nobody else is changing this file. The holder may take the lock again."""
    target = path.resolve()
    claim = (threading.get_ident(), target)
    with ExitStack() as stack:
        if claim not in _held:
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(_lock(target.with_name(f".{target.name}.lock")))
            except OSError as error:
                raise unwritable(path, error) from None
            _held.add(claim)
            stack.callback(_held.remove, claim)
        yield


if sys.platform == "win32":
    from filelock import FileLock as _lock
else:
    import fcntl

    # On Unix, filelock leaves its file behind, and cannot lock one that another user left.
    @contextmanager
    def _lock(marker: Path) -> Iterator[None]:
        while True:
            descriptor = _open(marker)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                # The last holder removes the marker, so one that was waited for may be a marker no longer.
                if _is_named(descriptor, marker):
                    try:
                        yield
                    finally:
                        with suppress(OSError):
                            marker.unlink()
                    return
            finally:
                os.close(descriptor)

    def _open(marker: Path) -> int:
        """For writing, as network file systems need; else for reading, which is enough on a local one."""
        try:
            descriptor = os.open(marker, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except PermissionError:
            return os.open(marker, os.O_RDONLY | os.O_NOFOLLOW | (0 if marker.exists() else os.O_CREAT))
        status = os.fstat(descriptor)
        if status.st_size == 0 and status.st_nlink == 1:
            with suppress(OSError):
                os.fchmod(descriptor, 0o666)
        return descriptor

    def _is_named(descriptor: int, marker: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), marker.lstat())
        except FileNotFoundError:
            return False
