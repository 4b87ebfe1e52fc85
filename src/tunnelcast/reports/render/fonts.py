"""Finding installed fonts for the characters that the report's own font lacks."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_data_path

from tunnelcast.core.errors import listing

BUNDLED_FOLDER = Path(get_data_path(), "fonts", "ttf")
BUNDLED_FAMILY = "DejaVu Sans"

_CHINESE_SANS = re.compile("NotoSans(CJK|SC)|SourceHanSans|msyh|PingFang|Hiragino Sans GB|simhei|wqy", re.I)
_STYLED = re.compile(r"bold|bd\.|black|light|thin|medium|italic|oblique", re.I)


class MissingFontWarning(UserWarning):
    """No installed font has `characters`."""

    def __init__(self, characters: Iterable[str]) -> None:
        self.characters = frozenset(characters)
        super().__init__(
            f"No font on this machine has {listing(sorted(self.characters))}, so these characters show as "
            "boxes in figures and PDF files. Install a font that has them (Noto Sans CJK for Chinese) "
            "and run this again."
        )


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The font families that `text` needs, in order of preference, and the characters that none has."""
    families = [BUNDLED_FAMILY]
    missing = {letter for letter in set(text) if letter.isprintable() and not letter.isascii()}
    missing -= _covered(str(BUNDLED_FOLDER / "DejaVuSans.ttf"), missing)
    for path in _installed() if missing else ():
        if (covered := _covered(path, missing)) and (family := _family(path)):
            families.append(family)
            missing -= covered
        if not missing:
            break
    return families, missing


@cache
def _installed() -> list[str]:
    """Read afresh, since Matplotlib's stored list misses a font installed after its first run."""
    paths = [path for path in font_manager.findSystemFonts() if "LastResort" not in path]
    return sorted(paths, key=lambda path: (bool(_STYLED.search(Path(path).name)), not _CHINESE_SANS.search(path), path))


def _covered(path: str, letters: set[str]) -> set[str]:
    return {letter for letter in letters if _has(path, letter)}


@cache
def _has(path: str, letter: str) -> bool:
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):
        return False


@cache
def _family(path: str) -> str | None:
    """Register the file with Matplotlib. Of a collection, name the face for Simplified Chinese."""
    known = font_manager.fontManager.ttflist
    before = len(known)
    try:
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):
        return None
    return min((entry.name for entry in known[before:]), key=lambda name: not name.endswith(" SC"), default=None)
