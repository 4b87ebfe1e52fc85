"""One request, with what every page needs to answer it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

import tunnelcast as tc
from tunnelcast.app import values
from tunnelcast.app.desk import Desk, slot_of
from tunnelcast.app.entry import Entry
from tunnelcast.app.folder import MOST_BYTES, WORKBOOKS, Folder
from tunnelcast.app.guards import TOO_LARGE
from tunnelcast.app.worker import Job

PATIENCE = 0.3  # seconds that a page waits for a job, before it shows the job's progress instead


@dataclass(frozen=True)
class Shown:
    """A job at one moment. Were it to end while its page is made, half of that would be of a job still under way."""

    slot: str
    job: Job

    @property
    def value(self) -> Any:
        return None if self.job.is_busy else self.job.value

    @property
    def is_done(self) -> bool:
        return self.job.state == "done" and not self.job.is_busy


@dataclass(frozen=True)
class Visit:
    folder: Folder
    desk: Desk
    request: Request
    sent: Mapping[str, str]
    uploads: Sequence[tuple[str, UploadFile]]  # each with the name of its field

    @cached_property
    def entry(self) -> Entry:
        """It need not exist while it is being drafted."""
        path = self.folder.inside(self.request.path_params["name"])
        entry = Entry(self.folder, self.folder.name_of(path))
        if path.suffix.lower() != ".toml" or not (path.is_file() or self.work(entry)):
            raise HTTPException(404)
        return entry

    def query(self, key: str, default: str = "") -> str:
        return self.request.query_params.get(key, default)

    def work(self, entry: Entry) -> Shown | None:
        """The latest job that changes its files: there is only one at a time."""
        job = self.desk.job(slot := slot_of("work", entry.name))
        return Shown(slot, job.as_it_stands()) if job else None

    def is_busy(self, entry: Entry) -> bool:
        return bool((work := self.work(entry)) and work.job.is_busy)

    def start(
        self,
        entry: Entry,
        title: str,
        task: Callable[..., Any],
        *arguments: Any,
        is_edit: bool = False,
        sent: Mapping[str, str] | None = None,
    ) -> None:
        job = Job(title, task, (entry.name, *arguments), is_edit=is_edit, sent=sent or {})
        if self.desk.start(slot_of("work", entry.name), job, self.desk.quick if is_edit else self.desk.long) is not job:
            raise tc.InputError(f"{entry.title}: other work on it is under way. Wait for that to end, or cancel it.")

    def ask(self, slot: str, job: Job, *, is_long: bool = False, patience: float = PATIENCE) -> Shown:
        job = self.desk.ask(slot, job, self.desk.long if is_long else self.desk.quick)
        job.ended.wait(patience)
        return Shown(slot, job.as_it_stands())

    def page(self, template: str, status: int = 200, **context: Any) -> Response:
        here = quote(self.request.scope["path"]) + f"?{self.request.url.query}" * bool(self.request.url.query)
        return _rendered(template, status, folder=self.folder, here=here, **context)

    def back(self) -> Response:
        """To the page that the form was on."""
        address = self.sent.get("back", "")
        return go(address if re.fullmatch(r"/(\w[!-~]*)?", address) else "/")


def link(page: str, entry: Entry, **query: Any) -> str:
    given = {key: each for key, each in query.items() if each}
    return f"/{page}/{quote(entry.name)}" + f"?{urlencode(given)}" * bool(given)


def go(address: str) -> Response:
    return RedirectResponse(address, 303)


def command(*words: object) -> str:
    """In double quotes, which the Command Prompt, PowerShell and Unix shells all take."""
    quoted = (word if re.fullmatch(r"[\w./=+-]+", word) else f'"{word}"' for word in map(str, words))
    return " ".join(["tunnelcast", *quoted])


def message(status: int, title: str, text: str) -> Response:
    return _rendered("message", status, title=title, text=text)


def _rendered(template: str, status: int, **context: Any) -> Response:
    return HTMLResponse(_templates().get_template(f"{template}.html").render(context).encode(errors="replace"), status)


def _day(text: str) -> str:
    try:
        day = date.fromisoformat(text[:10])
    except ValueError:
        return text
    return f"{day.day} {day:%b %Y}"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("tunnelcast.app"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["day"] = _day
    templates.globals |= {"link": link, "values": values, "said": str}  # A study's pages have their own `said`.
    templates.globals |= {"most_bytes": MOST_BYTES, "too_large": TOO_LARGE, "suffixes": ",".join(WORKBOOKS)}
    return templates
