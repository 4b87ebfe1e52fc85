"""Reliability block diagrams: `series(a, b)`, `parallel(a, b)` and `k_of(2, a, b, c)`, nested at will."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.models.stats.copulas import Copula

DEEPEST = 32
LONGEST = 10_000
GATES = ("series", "parallel", "k_of")
TOKEN = re.compile(r"""\s*("[^"]*"|'[^']*'|[(),]|[^(),\s][^(),]*)""")


@dataclass(frozen=True)
class Gate:
    """A block that works while at least `needed` of its parts do. A part is a gate or a component."""

    needed: int
    parts: tuple["Gate | str", ...]

    @classmethod
    def series(cls, components: Sequence[str]) -> "Gate":
        return cls(len(components), tuple(components))

    @property
    def components(self) -> list[str]:
        nested = ([part] if isinstance(part, str) else part.components for part in self.parts)
        return list(dict.fromkeys(name for names in nested for name in names))

    @property
    def in_series(self) -> bool:
        """Whether the failure of any one component stops it."""
        return self.needed == len(self.parts) and all(isinstance(part, str) or part.in_series for part in self.parts)

    def life(self, lives: Mapping[str, Array]) -> Array:
        """The system's life from its components' lives."""
        parts = np.stack([lives[part] if isinstance(part, str) else part.life(lives) for part in self.parts])
        if self.needed == len(parts):
            return parts.min(axis=0)
        return np.partition(parts, -self.needed, axis=0)[-self.needed]

    def _failure_polynomial(self) -> Counter[frozenset[str]]:
        """P(failed) as a sum of coefficient × P(every component of a set has failed)."""
        by_count = [Counter[frozenset[str]]({frozenset(): 1})]
        for part in self.parts:
            failed = Counter({frozenset([part]): 1}) if isinstance(part, str) else part._failure_polynomial()
            grown = [*map(Counter, by_count), Counter()]
            for count, polynomial in enumerate(by_count):
                for members, weight in polynomial.items():
                    for more, factor in failed.items():
                        grown[count][members | more] -= weight * factor
                        grown[count + 1][members | more] += weight * factor
            by_count = grown
        total = Counter[frozenset[str]]()
        for polynomial in by_count[len(self.parts) - self.needed + 1 :]:
            total.update(polynomial)
        return Counter({members: weight for members, weight in total.items() if weight})

    def reliability(self, failed: Mapping[str, Array], copula: Copula, theta: float) -> Array:
        """The system's reliability, when `copula` joins its components' failure probabilities."""
        total = np.ones(())
        for members, weight in self._failure_polynomial().items():
            each = np.stack([failed[name] for name in sorted(members)], axis=-1)
            total = total - weight * (copula.cdf(each, theta) if len(members) > 1 else each[..., 0])
        return np.clip(total, 0, 1)


def parse_diagram(text: str, components: Sequence[str], place: str = "[model]") -> Gate:
    """Read a block diagram. A name that holds a comma or bracket goes in quotes."""

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{place} structure: {cause}")

    if len(text) > LONGEST:
        refuse(f"it is longer than {LONGEST} characters. Shorten it.")
    tokens = [token.strip() for token in reversed(TOKEN.findall(text))]
    known = {name.casefold(): name for name in components}
    hint = "Write it like series(a, parallel(b, c)) or k_of(2, a, b, c)."

    def take(*expected: str) -> str:
        token = tokens.pop() if tokens else ""
        if token not in expected if expected else token in ("", "(", ")", ","):
            found = f"'{token}'" if token else "the end"
            refuse(f"expected {' or '.join(map(repr, expected)) or 'a name'} but found {found}. {hint}")
        return token

    def block(depth: int) -> Gate | str:
        name = take()
        if tokens[-1:] != ["("]:
            name = name[1:-1] if name[0] == name[-1] in "\"'" else name
            if name.casefold() not in known:
                refuse(f"the data have no component '{name}'. {nearest(name, components)}")
            return known[name.casefold()]
        gate = name.casefold()
        if gate not in GATES:
            refuse(f"'{name}' is not a kind of block. {nearest(name, GATES)}")
        if depth > DEEPEST:
            refuse(f"blocks are nested more than {DEEPEST} deep. Flatten it.")
        take("(")
        count = ""
        if gate == "k_of":
            count = take()
            take(",")
        parts = [block(depth + 1)]
        while take(",", ")") == ",":
            parts.append(block(depth + 1))
        if count and count not in map(str, range(1, len(parts) + 1)):
            refuse(f"k_of starts with how many parts must work, from 1 to {len(parts)}, not '{count}'.")
        return Gate(int(count) if count else len(parts) if gate == "series" else 1, tuple(parts))

    root = block(1)
    if tokens:
        refuse(f"'{tokens[-1]}' follows the end of the diagram. {hint}")
    return Gate(1, (root,)) if isinstance(root, str) else root
