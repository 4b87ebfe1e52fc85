"""The fills and struck-out fonts among an xlsx workbook's cell styles."""

from colorsys import hls_to_rgb, rgb_to_hls
from xml.etree.ElementTree import Element

from xlrd.formatting import excel_default_palette_b8

from tunnelcast.data.formats.looks import PLAIN, Style

_THEME_ORDER = ("lt1", "dk1", "lt2", "dk2", *(f"accent{number}" for number in range(1, 7)), "hlink", "folHlink")


def cell_styles(styles: Element, theme: Element) -> dict[str, Style]:
    """Those that are not plain, by the index that a cell gives."""
    # The first eight colours of the palette are numbered twice.
    default = [bytes(colour).hex() for colour in (*excel_default_palette_b8[:8], *excel_default_palette_b8)]
    palette = [each.get("rgb", "") for each in styles.iterfind("{*}colors/{*}indexedColors/*")] or default
    scheme = [theme.find(f".//{{*}}clrScheme/{{*}}{name}/*") for name in _THEME_ORDER]
    themed = ["" if each is None else each.get("lastClr") or each.get("val", "") for each in scheme]
    fills = {str(n): _fill(each, palette, themed) for n, each in enumerate(styles.iterfind("{*}fills/{*}fill"))}
    struck = {
        str(number)
        for number, font in enumerate(styles.iterfind("{*}fonts/{*}font"))
        if any(each.get("val") not in ("0", "false") for each in font.iterfind("{*}strike"))
    }
    found = (
        Style.of(fills.get(each.get("fillId", ""), ""), each.get("fontId") in struck)
        for each in styles.iterfind("{*}cellXfs/{*}xf")
    )
    return {str(index): style for index, style in enumerate(found) if style != PLAIN}


def _fill(fill: Element, palette: list[str], themed: list[str]) -> str:
    """A fill's colour in hexadecimal digits. It is given outright, or by its place in the palette or the theme."""
    colour = fill.find("{*}patternFill[@patternType='solid']/{*}fgColor")
    if colour is None:
        return ""
    digits = colour.get("rgb", "")
    for key, colours in (("indexed", palette), ("theme", themed)):
        if not digits and (index := colour.get(key, "")).isdigit() and int(index) < len(colours):
            digits = colours[int(index)]
    tint = float(colour.get("tint", 0))
    return _tinted(digits[-6:], tint) if tint and len(digits) >= 6 else digits


def _tinted(digits: str, tint: float) -> str:
    """A tint takes the lightness that share of the way to white, or if it is negative, to black."""
    hue, lightness, saturation = rgb_to_hls(*(part / 255 for part in bytes.fromhex(digits)))
    lightness += tint * (1 - lightness if tint > 0 else lightness)
    return bytes(round(255 * part) for part in hls_to_rgb(hue, lightness, saturation)).hex()
