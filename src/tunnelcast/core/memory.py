"""Small results of slow searches, kept by their data. Each question builds its model, and needs them again."""

import copy
import hashlib
import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any


def remembered[T](work: Callable[[], T], *depends_on: object) -> T:
    """What `work` gives, or gave before. `depends_on` must name the work, and have every value that it reads."""
    shelf = _shelf(hashlib.sha256(pickle.dumps(depends_on)).digest())
    if not shelf:
        shelf.append(work())
    found: T = copy.deepcopy(shelf[0])
    return found


@lru_cache(512)
def _shelf(digest: bytes) -> list[Any]:
    return []
