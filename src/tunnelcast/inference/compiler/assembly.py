"""LLVM's language: how types, constants and operations are written, for one number or a vector of them."""

import struct
from collections.abc import Sequence

from tunnelcast.inference.compiler.expressions import INTEGER, REAL, TRUTH, Expression

# By operation: for reals, and for whole numbers and truth values. LLVM may round a product and a sum as one, and
# multiply by a reciprocal in place of dividing.
INSTRUCTIONS = {
    "add": ("fadd contract", "add"),
    "sub": ("fsub contract", "sub"),
    "mul": ("fmul contract", "mul"),
    "div": ("fdiv arcp", "sdiv"),
    "neg": ("fneg", ""),
    "less": ("fcmp olt", "icmp slt"),
    "at_most": ("fcmp ole", "icmp sle"),
    "equal": ("fcmp oeq", "icmp eq"),
    **{name: ("", name) for name in ("and", "or", "xor", "shl", "ashr")},
}
INTRINSICS = {
    "abs": ("fabs", ""),
    "sqrt": ("sqrt", ""),
    "times_plus": ("fmuladd", ""),
    "maximum": ("maximum", "smax"),
    "minimum": ("minimum", "smin"),
}
CONVERSIONS = {(INTEGER, REAL): "sitofp", (REAL, INTEGER): "fptosi", (TRUTH, INTEGER): "zext", (TRUTH, REAL): "uitofp"}

type Typed = tuple[str, str]
"""A value's type, and its name."""


def type_name(kind: str, lanes: int) -> str:
    return kind if lanes == 1 else f"<{lanes} x {kind}>"


def literal(number: Expression, lanes: int) -> str:
    text = "0x" + struct.pack(">d", number.detail).hex() if number.kind == REAL else str(number.detail).lower()
    return text if lanes == 1 else f"splat ({number.kind} {text})"


def listed(values: Sequence[Typed]) -> str:
    return ", ".join(f"{kind} {name}" for kind, name in values)


def numbers(kind: str, values: Sequence[int]) -> Typed:
    return type_name(kind, len(values)), f"<{listed([(kind, str(value)) for value in values])}>"


class Module:
    """The text of a module: its functions, with the declarations and tables that they use."""

    def __init__(self) -> None:
        self.functions: list[str] = []
        self._declarations: dict[str, str] = {}
        self._tables: dict[bytes, str] = {}

    def __str__(self) -> str:
        tables = [
            f'{name} = private constant [{len(content)} x i8] c"{_escaped(content)}", align 8'
            for content, name in self._tables.items()
        ]
        return "\n".join([*tables, *self._declarations.values(), *self.functions])

    def table(self, content: bytes) -> str:
        return self._tables.setdefault(content, f"@table{len(self._tables)}")

    def call(self, name: str, result: str, arguments: Sequence[Typed], flags: str = "") -> str:
        self._declarations[name] = f"declare {result} @{name}({', '.join(kind for kind, _ in arguments)})"
        return f"call {flags} {result} @{name}({listed(arguments)})"

    def intrinsic(self, name: str, kind: str, lanes: int, suffix: str = "") -> str:
        return f"llvm.{name}.{f'v{lanes}' * (lanes > 1)}{'f64' if kind == REAL else kind}{suffix}"

    def instruction(self, operation: str, kinds: tuple[str, str], lanes: int, operands: Sequence[Typed]) -> str:
        """`kinds` are those of the last operand and of the result."""
        result, is_whole = type_name(kinds[1], lanes), kinds[0] != REAL
        if operation in INSTRUCTIONS:
            return f"{INSTRUCTIONS[operation][is_whole]} {operands[0][0]} {', '.join(name for _, name in operands)}"
        if operation in INTRINSICS:
            return self.call(self.intrinsic(INTRINSICS[operation][is_whole], kinds[1], lanes), result, operands)
        if operation == "where":
            return f"select {listed(operands)}"
        return f"{'bitcast' if operation == 'reinterpret' else CONVERSIONS[kinds]} {listed(operands)} to {result}"

    def across(self, combine: str, kind: str, lanes: int, vector: Typed) -> str:
        """The instruction that combines a vector's numbers into one."""
        is_sum_or_product = combine in INSTRUCTIONS
        name = (INSTRUCTIONS if is_sum_or_product else INTRINSICS)[combine][kind != REAL].split()[0]
        if kind != REAL:
            return self.call(self.intrinsic(f"vector.reduce.{name}", kind, lanes), kind, [vector])
        start = [(REAL, "1.0" if combine == "mul" else "-0.0")] * is_sum_or_product
        name = self.intrinsic(f"vector.reduce.{name if is_sum_or_product else 'f' + name}", kind, lanes)
        return self.call(name, kind, [*start, vector], "reassoc")


def _escaped(content: bytes) -> str:
    return "\\" + content.hex("\\") if content else ""
