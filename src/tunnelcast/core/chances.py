"""Probabilities in running text."""


def percent(chance: float) -> str:
    """A simulated probability, which is never given as certain."""
    if not 0.001 <= chance <= 0.999:
        return "under 0.1%" if chance < 0.5 else "over 99.9%"
    return f"{100 * chance:.{0 if 0.02 <= chance <= 0.98 else 1}f}%"


def small(chance: float, digits: int = 2) -> str:
    """A computed probability. No data could support one under 1e-12, and the sums do not resolve it."""
    return "under 1e-12" if chance < 1e-12 else f"{chance:.{digits}g}".replace("e-0", "e-")
