"""Results that are asked for more than once."""

import copy
import hashlib
import pickle
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, Concatenate
from weakref import WeakKeyDictionary


def cached_by_owner[Owner, **P, T](work: Callable[Concatenate[Owner, P], T]) -> Callable[Concatenate[Owner, P], T]:
    """Like `cached_property`, with hashable arguments: each result is kept for as long as the first argument lives.

    A result is shared, so nothing may change it. It must not refer to that argument, or neither is ever freed.
    """
    shelves = WeakKeyDictionary[Owner, dict[object, T]]()

    @wraps(work)
    def keeping(owner: Owner, /, *arguments: P.args, **named: P.kwargs) -> T:
        shelf, key = shelves.setdefault(owner, {}), (arguments, *named.items())
        if key not in shelf:
            shelf[key] = work(owner, *arguments, **named)
        return shelf[key]

    return keeping


def remembered[T](work: Callable[[], T], *depends_on: object) -> T:
    """A small result of a slow search, kept by its data, which many models of one study have in common.

    `depends_on` must name the work, and have every value that it reads.
    """
    shelf = _shelf(hashlib.sha256(pickle.dumps(depends_on)).digest())
    if not shelf:
        shelf.append(work())
    found: T = copy.deepcopy(shelf[0])
    return found


@lru_cache(512)
def _shelf(digest: bytes) -> list[Any]:
    return []
