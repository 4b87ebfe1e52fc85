"""`fails_when`: comparisons joined by `and` and `or`. The text is parsed against a whitelist, never run."""

import ast
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NoReturn

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.models.density import Arrays

LONGEST = 2000
DEEPEST = 60
OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
SIGNS = {ast.USub: np.negative, ast.UAdd: np.positive}
SIDES = {ast.Lt: -1, ast.LtE: -1, ast.Gt: 1, ast.GtE: 1}
PLAIN = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "abs", "radians", "degrees")
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in (*PLAIN, "asin", "acos", "atan", "atan2", "pow")},
    **{"ln": np.log, "min": np.minimum, "max": np.maximum},
}
CONSTANTS = {"pi": np.pi, "e": np.e}
SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "−": "-", "×": "*"}
QUOTES = "`'\""
EXAMPLE = 'Write it like "pressure < 70 or settlement > 30".'


@dataclass(frozen=True)
class Term:
    """Arithmetic on the variables. `name` is set where it is one variable alone."""

    value: Callable[[Arrays], Array]
    variables: frozenset[str] = frozenset()
    name: str | None = None


@dataclass(frozen=True)
class Condition:
    """It holds where side × (left − right) > 0, and where that is undefined: doubt counts as failure."""

    text: str
    left: Term
    right: Term
    side: int

    @property
    def conditions(self) -> list["Condition"]:
        return [self]

    def margin(self, values: Arrays) -> Array:
        with np.errstate(all="ignore"):
            return self.side * (self.left.value(values) - self.right.value(values))

    def holds(self, values: Arrays) -> Array:
        return ~(self.margin(values) <= 0)

    def given(self, truths: Mapping["Condition", Array]) -> Array:
        return truths[self]

    @property
    def threshold(self) -> tuple[str, float] | None:
        """The variable and the number, where one is compared with the other."""
        for one, other in ((self.left, self.right), (self.right, self.left)):
            if one.name and not other.variables:
                with np.errstate(all="ignore"):
                    return one.name, float(other.value({}))
        return None


@dataclass(frozen=True)
class Joined:
    join: np.ufunc
    parts: tuple["Event", ...]

    @property
    def conditions(self) -> list[Condition]:
        return [condition for part in self.parts for condition in part.conditions]

    def holds(self, values: Arrays) -> Array:
        return reduce(self.join, (part.holds(values) for part in self.parts))

    def given(self, truths: Mapping[Condition, Array]) -> Array:
        """Whether it holds, from whether its conditions do."""
        return reduce(self.join, (part.given(truths) for part in self.parts))


type Event = Condition | Joined


def variables_of(event: Event) -> frozenset[str]:
    return frozenset().union(*(each.left.variables | each.right.variables for each in event.conditions))


def _refuse(cause: str) -> NoReturn:
    raise InputError(f"[model] fails_when: {cause}")


def with_names(text: str, headers: Mapping[str, str]) -> str:
    """`text` with each variable under its own name. `headers` has each variable's header.

    A header may stand bare or in quotes, and in any letter case. The longest is matched first, so `Wear (mm)` is not
    taken for `Wear`. A variable's own name always means that variable.
    """
    names = {name.replace("_", " "): name for name in headers} | {name: name for name in headers}
    names |= {" ".join(header.split()): name for name, header in headers.items()}
    spellings = sorted(filter(str.strip, names), key=len, reverse=True)

    def name(match: re.Match[str]) -> str:
        closest = names.get(match[0].strip(QUOTES), names[spellings[(match.lastindex or 1) - 1]])
        return match[0] if match[0] in headers else closest

    return re.sub("|".join(map(_pattern, spellings)), name, text, flags=re.IGNORECASE) if spellings else text


def _pattern(header: str) -> str:
    """A header that could be part of the formula itself, such as `2024` or `or`, needs its quotes."""
    words = r"\s*".join(map(re.escape, header.split()))
    quoted = f"[{QUOTES}]{words}[{QUOTES}]"
    if not re.search(r"[^\W\d]", header) or header.casefold() in ("and", "or", *CONSTANTS):
        return f"({quoted})"
    no_call = r"(?!\s*\()" if header.casefold() in FUNCTIONS else ""
    return rf"({quoted}|(?<![\w.]){words}(?!\w){no_call})"


def parse_event(text: str, variables: Sequence[str], headers: Mapping[str, str] | None = None) -> Event:
    """A variable may be called by its name, or by its header in `headers`."""
    if len(text) > LONGEST:
        _refuse(f"it is longer than {LONGEST} characters. Shorten it.")
    text = with_names(text, {name: (headers or {}).get(name, name) for name in variables})
    source = " ".join(text.translate(str.maketrans(SPELLINGS)).split())
    source = re.sub(r"\b(and|or)\b", lambda word: word[0].lower(), source, flags=re.IGNORECASE)
    if "#" in source:
        _refuse(f"'#' is not allowed in it. {EXAMPLE}")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        _refuse(f"it cannot be read ({getattr(error, 'msg', 'too deeply nested')}). {EXAMPLE}")
    level: list[ast.AST] = [tree]
    for _ in range(DEEPEST):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        _refuse(f"it is nested more than {DEEPEST} deep. Simplify it.")
    return _event(tree, {unicodedata.normalize("NFKC", name): name for name in variables})


def _event(node: ast.expr, known: dict[str, str]) -> Event:
    if isinstance(node, ast.BoolOp):
        join = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
        return Joined(join, tuple(_event(part, known) for part in node.values))
    if not isinstance(node, ast.Compare) or any(type(op) not in SIDES for op in node.ops):
        _refuse(f"'{ast.unparse(node):.80}' is not a comparison by <, <=, > or >=. {EXAMPLE}")
    links = []
    for left, op, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
        text = ast.unparse(ast.Compare(left, [op], [right]))
        links.append(Condition(text, _term(left, known), _term(right, known), SIDES[type(op)]))
        if not variables_of(links[-1]) or not np.isfinite((links[-1].threshold or ("", 0))[1]):
            _refuse(f"'{text:.80}' must compare a variable with a finite value. {EXAMPLE}")
    return links[0] if len(links) == 1 else Joined(np.logical_and, tuple(links))


def _term(node: ast.expr, known: dict[str, str]) -> Term:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and number < 1e300:
            return Term(lambda values: np.array(float(number)))
        case ast.Name(id=name) if name in known:
            return Term(lambda values: values[known[name]], frozenset([known[name]]), known[name])
        case ast.Name(id=name) if name in CONSTANTS:
            return Term(lambda values: np.array(CONSTANTS[name]))
        case ast.Name(id=name):
            _refuse(f"'{name}' is not a variable in [data] columns. {nearest(name, known)}")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            return _applied(OPERATORS[type(op)], [left, right], known)
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in SIGNS:
            return _applied(SIGNS[type(sign)], [operand], known)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                _refuse(f"'{name}' is not a known function. {nearest(name, FUNCTIONS)}")
            if len(arguments) != FUNCTIONS[name].nin and not (name in ("min", "max") and len(arguments) > 2):
                _refuse(f"{name} takes {FUNCTIONS[name].nin} value(s), not {len(arguments)}. Correct it.")
            return _applied(FUNCTIONS[name], arguments, known)
    _refuse(f"'{ast.unparse(node):.80}' is not allowed. Use variables, numbers, + - * / ^ and the usual functions.")


def _applied(function: np.ufunc, arguments: Sequence[ast.expr], known: dict[str, str]) -> Term:
    terms = [_term(argument, known) for argument in arguments]

    def value(values: Arrays) -> Array:
        each = [term.value(values) for term in terms]
        return function(each[0]) if len(each) == 1 else reduce(function, each)

    return Term(value, frozenset().union(*(term.variables for term in terms)))
