"""Writes docs/json.md from the types in tunnelcast.core.documents, with each key's comment as its meaning."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
TYPES = ROOT / "src" / "tunnelcast" / "core" / "documents"
PAGE = ROOT / "docs" / "json.md"
PARTS = {
    "commands": "The commands",
    "parts": "Common parts",
    "wear": "Wear",
    "gamma": "Gamma process",
    "limit_state": "Limit state",
    "ram": "RAM",
    "life": "Life",
    "drive": "Drives and progress",
    "project": "Projects",
}
WORDS = {"str": "text", "float": "number", "int": "whole number", "bool": "true or false", "None": "null"}
WORDS |= {"Any": "anything", "Q": "[Quantity](#quantity)", "Results": "table"}
OPENING = """# JSON reference

<!-- Written by scripts/json_reference.py from the types in src/tunnelcast/core/documents. Edit those. -->

These are the documents that `--json` prints, and that the methods of a study and a fit return.
A key in italics is there only where it applies. Later releases may add keys, and remove none.
`fit.draws("results.life.system.0.9")` gives the draws behind any quantity of a summary.

| Command | Document |
|---|---|
| `fit`, `summary`, `update` | [Summary](#summary). Its `results` are [WearResults](#wearresults), \
[GammaResults](#gammaresults), [ProgressResults](#progressresults), \
[LifeResults](#liferesults), [LimitStateResults](#limitstateresults) or [RamResults](#ramresults). |
| `plan` | [Planned](#planned), with [WearPlan](#wearplan), [GammaPlan](#gammaplan), \
[LifePlan](#lifeplan), [ProgressPlan](#progressplan) or [RamPlan](#ramplan) |
| `check`, `fit --classical` | [Checked](#checked), [Classical](#classical) |
| `backtest`, `compare`, `fit` of many | [Backtest](#backtest), [Compared](#compared), [Network](#network) |
| `review`, `check` of a project | [Reviewed](#reviewed), [ProjectChecked](#projectchecked) |
| `init` | `study` (its text), or with `-o` `files`; and \
[`guesses`, `alternatives`, `doubts` and `fault`](study.md#drafting) |
| `example`, `report`, `trace` | `files` |"""


class Reference:
    def __init__(self) -> None:
        self.sources = {part: (TYPES / f"{part}.py").read_text(encoding="utf-8") for part in PARTS}
        statements = [statement for source in self.sources.values() for statement in ast.parse(source).body]
        self.aliases = {each.name.id: each.value for each in statements if isinstance(each, ast.TypeAlias)}
        # Keys that are no Python names, such as "from", are declared by a call.
        calls = [each.value for each in statements if isinstance(each, ast.Assign)]
        self.odd_keys = {call.args[0].value: call.args[1] for call in calls}

    def lines(self) -> Iterator[str]:
        yield OPENING
        for part, title in PARTS.items():
            yield f"\n## {title}"
            for table in ast.parse(self.sources[part]).body:
                if isinstance(table, ast.ClassDef):
                    yield from self.table(table, self.sources[part].splitlines())

    def table(self, table: ast.ClassDef, source: list[str]) -> Iterator[str]:
        bases = [ast.unparse(base).partition("[")[0] for base in table.bases]
        inherited = [f"[{name}](#{name.lower()})" for name in bases if name not in ("TypedDict", *self.odd_keys)]
        said = [ast.get_docstring(table), f"It has the keys of {' and '.join(inherited)} too." if inherited else None]
        yield f"\n### {table.name}\n"
        if any(said):
            yield " ".join(filter(None, said)) + "\n"
        yield "| Key | Value | Meaning |\n|---|---|---|"
        for odd in filter(None, map(self.odd_keys.get, bases)):
            for key, value in zip(odd.keys, odd.values, strict=True):
                yield f"| `{key.value}` | {self.in_words(value)} | |"
        for field in table.body:
            if isinstance(field, ast.AnnAssign):
                is_optional = table.keywords or ast.unparse(field.annotation).startswith("NotRequired")
                key = f"*`{field.target.id}`*" if is_optional else f"`{field.target.id}`"
                meaning = source[field.end_lineno - 1].partition("  # ")[2]
                yield re.sub(" +", " ", f"| {key} | {self.in_words(field.annotation)} | {meaning} |")

    def in_words(self, node: ast.expr) -> str:
        match node:
            case ast.BinOp(left=left, right=right):
                return f"{self.in_words(left)} or {self.in_words(right)}"
            case ast.Subscript(value=ast.Name("NotRequired"), slice=inner):
                return self.in_words(inner)
            case ast.Subscript(value=ast.Name("Literal"), slice=inner):
                return ", ".join(f'`"{each.value}"`' for each in getattr(inner, "elts", [inner]))
            case ast.Subscript(value=ast.Name("list"), slice=inner):
                return f"list of {self.in_words(inner)}"
            case ast.Subscript(value=ast.Name("dict"), slice=ast.Tuple([_, inner])):
                words = self.in_words(inner)
                return f"name → ({words})" if isinstance(inner, ast.BinOp) else f"name → {words}"
            case ast.Subscript(value=generic):
                return self.in_words(generic)
        name = ast.unparse(node)
        if name in self.aliases:
            return self.in_words(self.aliases[name])
        return WORDS.get(name) or f"[{name}](#{name.lower()})"


def page() -> str:
    return "\n".join(Reference().lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
