"""Guessing which column plays which role, from the words of its header and its contents."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tunnelcast.data.cells.dates import is_date
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import is_missing, split_unit
from tunnelcast.data.cells.units import known_unit
from tunnelcast.data.formats.grid import Cell, as_text
from tunnelcast.data.table import Layout, Role

# Likeliest first.
_WORDS = {
    "machine": "machine tbm shield engine turbine vehicle 盾构 设备",
    "component": "component part assembly bauteil 部件",
    "item": "item zone specimen unit liner cutter ring point section case sample position id no 测点 区域 编号",
    "age": "age distance km years days hours kilohours operating cycles kilocycles time date datum months "
    "chainage advance h 里程 距离 日期 时间",
    "reading": "reading thickness wear crack convergence settlement deformation displacement increase loss "
    "depth value dicke mm 厚度 磨损 收敛 沉降",
    "event": "event 事件",
    "weight": "weight 权重",
    "count": "count n number 数量",
    "mean": "mean average avg 均值 平均",
    "sd": "sd std stdev deviation sigma 标准差",
    "period": "period phase stage line project 阶段",
    "subsystem": "subsystem system component 系统",
    "category": "category cat cause type 类别",
    "start": "start started begin from on failed stopped 开始",
    "end": "end ended finish to off restored repaired 结束",
    "uptime": "uptime tbf ttf between up 运行",
    "repair_time": "repair ttr downtime duration down 维修",
    "failed": "failed failure event status 故障",
    "failures": "failures count number n 次数",
    "mtbf": "mtbf",
    "mttr": "mttr",
}
_FLAGS = {"0", "1", "true", "false", "yes", "no"}


@dataclass(frozen=True)
class Profile:
    """What a column holds."""

    header: str
    kind: Literal["text", "number", "date"]
    values: tuple[Cell, ...]

    def suits(self, role: Role) -> bool:
        if role.type == "flag":
            return {fold(as_text(value)) for value in self.values} <= _FLAGS
        if role.type == "label":
            return role.name != "event" or self.kind == "text"
        return self.kind == "number" or (self.kind == "date" and role.type != "number")


@dataclass(frozen=True)
class Guess:
    """A role's column, and whether its header speaks for it. No column was found if it is None."""

    column: Profile | None
    named: bool = False


def profile(header: Cell, cells: np.ndarray) -> Profile:
    """Judge a column by most of its first distinct values."""
    values = tuple(cell for cell in dict.fromkeys(cells[:5000].tolist()) if not is_missing(cell))
    dates = sum(map(is_date, values))
    numbers = sum(map(_is_number, values))
    most = 0.6 * len(values)
    return Profile(as_text(header), "date" if dates > most else "number" if numbers > most else "text", values)


def _is_number(cell: Cell) -> bool:
    split = split_unit(as_text(cell))
    return split is not None and (not split[1] or known_unit(split[1]) is not None)


def guess_roles(layout: Layout, columns: Sequence[Profile], supplied: set[str]) -> dict[str, Guess]:
    """A column for each required role, and for each optional role that a header names."""
    roles = [role for role in layout.roles if role.name not in supplied and not role.becomes]
    pairs = [(_affinity(role, column), role, column) for role in roles for column in columns]
    guesses: dict[str, Guess] = {}
    free = list(columns)
    for affinity, role, column in sorted(pairs, key=lambda pair: -pair[0]):
        if affinity and role.name not in guesses and column in free and column.suits(role):
            guesses[role.name] = Guess(column, named=True)
            free.remove(column)
    for role in roles:
        if role.required and role.name not in guesses:
            suited = [column for column in free if column.suits(role)]
            if role.type == "label":
                suited.sort(key=lambda column: column.kind != "text")
            elif role.type == "time":
                suited = [column for column in suited if column.kind == "date"]
            elif role.type == "age":
                suited.sort(key=lambda column: column.kind != "date")
            guesses[role.name] = Guess(suited[0] if suited else None)
            free = [column for column in free if column not in suited[:1]]
    return {role.name: guesses[role.name] for role in roles if role.name in guesses}


def merit(guesses: dict[str, Guess]) -> tuple[int, int]:
    """Orders layouts: fewest roles without a column, then most roles that a header names."""
    missing = sum(guess.column is None for guess in guesses.values())
    return -missing, sum(1 if guess.named else -1 for guess in guesses.values())


def _affinity(role: Role, column: Profile) -> int:
    header = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", column.header))
    words = re.findall(r"[^\W\d_]+", header)
    if "_".join(words) == role.name:
        return 100
    for rank, word in enumerate(_WORDS.get(role.name, role.name).split()):
        if word in words or (not word.isascii() and word in header):
            return 50 - rank
    return 0
