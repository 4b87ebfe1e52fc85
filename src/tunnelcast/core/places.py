"""Text that knows which cells or which key it speaks of, so that nobody has to read them back out of it."""

from collections.abc import Iterable

from tunnelcast.core.documents.parts import Place

MOST_ROWS = 1000


class Located(str):
    """It keeps its `places` when text is added with +. An f-string gives plain text."""

    places: tuple[Place, ...]

    def __new__(cls, text: str, places: Iterable[Place] = ()) -> "Located":
        made = super().__new__(cls, text)
        made.places = tuple(places)
        return made

    def __add__(self, other: str) -> "Located":
        return Located(f"{self}{other}", (*self.places, *places_of(other)))


def places_of(text: str) -> tuple[Place, ...]:
    return text.places if isinstance(text, Located) else ()
