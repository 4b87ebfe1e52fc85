"""Simulations that a fit's summary and then its plan both need."""

from collections.abc import Callable


class Latest[T]:
    """It keeps one result, so that a review of many fits does not hold all their futures in memory."""

    def __init__(self) -> None:
        self._kept: tuple[object, T] | None = None

    def of(self, key: object, make: Callable[[], T]) -> T:
        """`key` holds all that the result depends on, its seed too. Models and draws equal only themselves."""
        kept = self._kept
        if kept is None or kept[0] != key:
            kept = self._kept = None  # Its memory is free for the next.
            kept = self._kept = key, make()
        return kept[1]
