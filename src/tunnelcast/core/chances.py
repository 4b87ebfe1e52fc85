"""Probabilities in running text."""


def percent(chance: float, beside: float | None = None) -> str:
    """A simulated probability, which is never given as certain. It gets the digits to tell it from one `beside` it."""
    if beside is not None and chance != beside and 0 < chance < 1 and percent(chance) == percent(beside):
        digits = next((n for n in range(1, 6) if round(100 * chance, n) != round(100 * beside, n)), 6)
        return f"{100 * chance:.{digits}f}%"
    if not 0.001 <= chance <= 0.999:
        return "under 0.1%" if chance < 0.5 else "over 99.9%"
    return f"{100 * chance:.{0 if 0.02 <= chance <= 0.98 else 1}f}%"


def small(chance: float, digits: int = 2, beside: float | None = None) -> str:
    """A computed probability. No data could support one under 1e-12, and the sums do not resolve it."""
    while beside not in (None, chance) and digits < 8 and f"{chance:.{digits}g}" == f"{beside:.{digits}g}":
        digits += 1
    return "under 1e-12" if chance < 1e-12 else f"{chance:.{digits}g}".replace("e-0", "e-")
