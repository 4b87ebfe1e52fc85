"""One entry of the register: the file of a study or a project, and the files that it names."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

import tunnelcast as tc
from tunnelcast.app.editing import Tables, edited
from tunnelcast.app.folder import Folder, stamp, write_text

TABLES_WITH_FILES = ("data", "route", "programme")


@dataclass(frozen=True)
class Source:
    """A file or a pattern, as the `table` writes it; with its `label`, if it is one of several."""

    table: str
    written: str
    label: str = ""

    @property
    def is_pattern(self) -> bool:
        return bool({"*", "?"} & set(self.written))


@dataclass(frozen=True)
class Entry:
    """As it stood when it was first read. It may be invalid in any way."""

    folder: Folder
    name: str

    @cached_property
    def path(self) -> Path:
        return self.folder.inside(self.name)

    @cached_property
    def text(self) -> str:
        content = self.path.read_bytes() if self.path.is_file() else b""
        try:
            return content.decode("utf-8-sig").replace("\r\n", "\n")
        except UnicodeDecodeError:
            return str(from_bytes(content).best() or content.decode(errors="replace")).replace("\r\n", "\n")

    @cached_property
    def fault(self) -> str:
        """Why it is not TOML, if it is not."""
        try:
            tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            return f"{self.name}: this is not valid TOML: {error}. Correct the text."
        return ""

    @cached_property
    def tables(self) -> Tables:
        return {} if self.fault else tomllib.loads(self.text)

    def get(self, *steps: str) -> Any:
        found: Any = self.tables
        for step in steps:
            found = found.get(step) if isinstance(found, dict) else None
        return found

    def table(self, *steps: str) -> Tables:
        return found if isinstance(found := self.get(*steps), dict) else {}

    @property
    def is_project(self) -> bool:
        return "model" not in self.tables and bool({"drive", "studies"} & set(self.tables))

    @property
    def kind(self) -> str:
        return "project" if self.is_project else str(self.get("model", "kind") or "")

    @property
    def title(self) -> str:
        title = str(self.get("title") or self.path.stem)
        return title + " (synthetic)" * (self.get("data", "synthetic") is True and "synthetic" not in title.casefold())

    @property
    def saved(self) -> Path:
        """Where the command line too keeps its fit, or a project's past reviews."""
        if self.is_project:
            return self.folder.inside(self.path.with_suffix(".reviews") / "history.json")
        return self.folder.inside(self.path.with_suffix(".nc"))

    @property
    def has_change_list(self) -> bool:
        """Whether it says where the next stop is."""
        return bool(self.get("cutter_stops") or self.get("plan", "next_stop") or self.get("plan", "stop_every"))

    @property
    def notes(self) -> list[str]:
        """The comments above its first table, where a draft has its guesses. A fresh check replaces the draft's."""
        head = takewhile(lambda line: not line.startswith("["), self.text.splitlines())
        comments = " ".join(line[1:].strip() for line in head if line.startswith("#"))
        _, *parts = re.split(r"\b(GUESSED|ALSO PLAUSIBLE|\w+ by check): ", comments)
        told = zip(parts[::2], parts[1::2], strict=True)
        return [text.strip() for label, text in told if not label.endswith("by check")]

    @property
    def sources(self) -> list[Source]:
        found = [Source("data", str(file), label) for label, file in self.table("data", "files").items()]
        return found + [Source(table, str(file)) for table in TABLES_WITH_FILES if (file := self.get(table, "file"))]

    def table_of(self, source: str) -> str:
        """That whose file a finding's place is in."""
        return next((each.table for each in self.sources if source.startswith(Path(each.written).name)), "data")

    def paths(self, source: Source) -> list[Path]:
        """Its file, whether or not that exists; or all that its pattern matches."""
        path = self.beside(source.written)
        if path.exists() or not source.is_pattern:
            return [path]
        pattern = self.folder.name_of(path).replace("[", "[[]")
        return sorted(map(self.folder.inside, self.folder.root.glob(pattern, case_sensitive=False)))

    @cached_property
    def members(self) -> list["Entry"]:
        """A project's studies."""
        if not (self.is_project and isinstance(listed := self.get("studies"), list)):
            return []
        files = [each.get("file") if isinstance(each, dict) else each for each in listed]
        return [Entry(self.folder, self.folder.name_of(self.beside(str(file)))) for file in files]

    def beside(self, written: str) -> Path:
        if re.search(r"[*?].*[/\\]\.\.", written):
            raise tc.InputError(f"{written}: after a wildcard, '..' could lead outside the app's folder. Remove it.")
        return self.folder.inside(self.path.parent.relative_to(self.folder.root) / written)

    def written(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.path.parent)).as_posix()

    @property
    def workbooks(self) -> list[Path]:
        """Those of a project's studies too."""
        entries = [self, *self.members]
        return list(dict.fromkeys(path for each in entries for own in each.sources for path in each.paths(own)))

    def inputs(self) -> list[Path]:
        """All that it reads. It is refused if any of that lies outside the folder, or cannot be told."""
        entries = [self, *self.members]
        for each in (each for each in entries if each.fault):
            raise tc.InputError(each.fault)
        earlier = [each.beside(str(fit)) for each in entries if (fit := each.get("earlier", "fit"))]
        return [*(each.path for each in entries), *self.workbooks, *earlier]

    @property
    def stamp(self) -> str:
        return stamp(*self.inputs())

    def save(self, before: Tables, after: Tables) -> None:
        if self.fault:
            raise tc.InputError(self.fault)
        if (text := edited(self.text, before, after)) != self.text:
            write_text(self.path, text)

    def change(self, edit: Callable[[Tables], object]) -> None:
        edit(after := copy.deepcopy(self.tables))
        self.save(self.tables, after)

    def point(self, named: Mapping[Source, str]) -> None:
        """Name other files in place of these."""

        def edit(tables: Tables) -> None:
            for source, written in named.items():
                table = tables[source.table]["files"] if source.label else tables[source.table]
                table[source.label or "file"] = written

        self.change(edit)


def entries_of(folder: Folder) -> list[Entry]:
    """Other programs' TOML files are passed over."""
    entries = (Entry(folder, name) for name in folder.files(".toml"))
    return [each for each in entries if each.fault or {"model", "data", "drive", "studies"} & set(each.tables)]


def left_out_of(project: Entry) -> list[Entry]:
    """The studies beside it that it does not have. A draft leaves out those that lack their limit."""
    beside = (each for each in entries_of(project.folder) if each.path.parent == project.path.parent)
    return [each for each in beside if not each.is_project and each not in project.members]
