"""The app as a process of its own, and a user of it in Chromium. The tests and the benchmarks use these too."""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Browser, Page, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET_START = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET_START += ["--disable-component-update", "--disable-sync"]
WIDE, NARROW = 1280, 390


@dataclass(frozen=True)
class App:
    folder: Path
    address: str  # with its token
    process: subprocess.Popen

    @property
    def origin(self) -> str:
        return self.address.partition("/?")[0]


@contextmanager
def served(folder: Path) -> Iterator[App]:
    command = [sys.executable, "-m", "tunnelcast", "app", str(folder), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield App(folder, process.stdout.readline().split()[-1], process)
        finally:
            process.terminate()


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM, args=QUIET_START) as browser:
        yield browser


@dataclass
class User:
    """`troubles` gathers the script's errors, what the content policy blocked, and any request to elsewhere."""

    app: App
    page: Page
    patience: float = 120  # seconds
    troubles: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, app: App, browser: Browser, patience: float = 120) -> "User":
        user = cls(app, page := browser.new_context(viewport={"width": WIDE, "height": 800}).new_page(), patience)
        own = (app.origin, "data:")
        page.on("pageerror", lambda error: user.troubles.append(str(error)))
        page.on("console", lambda said: "Content Security Policy" in said.text and user.troubles.append(said.text))
        page.on("request", lambda request: request.url.startswith(own) or user.troubles.append(request.url))
        page.goto(app.address)
        return user

    def wait(self) -> None:
        """Until the page shows no work under way."""
        settled = self.page.locator("body:has(footer, .empty):not(:has([data-jobs]))")
        settled.wait_for(timeout=1000 * self.patience)
        self.page.wait_for_load_state()

    def open(self, path: str) -> None:
        self.page.goto(self.app.origin + path)
        self.wait()

    def press(self, name: str, role: str = "button", *, waits: bool = True) -> None:
        """A button or a link that leads to a page."""
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name).first.click()
        if waits:
            self.wait()

    def tab(self, name: str) -> None:
        with self.page.expect_navigation():
            self.page.locator(".tabs").get_by_role("link", name=name, exact=True).click()
        self.wait()

    def fill(self, values: Mapping[str, str]) -> None:
        """By the inputs' names, opening any fold that hides one."""
        for name, value in values.items():
            control = self.page.locator(f'[name="{name}"]')
            for summary in control.locator("xpath=ancestor::details[not(@open)]/summary").element_handles():
                summary.click()
            if control.evaluate("control => control.tagName") == "SELECT":
                control.select_option(value)
            else:
                control.fill(value)

    def start(self, kind: str, *workbooks: Path) -> None:
        self.open("/new")
        self.page.locator(f'[name=kind][value="{kind}"]').check()
        self.page.locator("[type=file]").set_input_files(workbooks)
        self.press("Read the workbook")

    def download(self, name: str) -> bytes:
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=name).click()
        return Path(download.value.path()).read_bytes()

    @property
    def text(self) -> str:
        return self.page.locator("main").inner_text()

    @property
    def verdict(self) -> str:
        return self.page.locator(".head .badge").inner_text()

    def barriers(self) -> list[str]:
        """What axe-core finds on this page, and whether it is wider than a telephone."""
        violations = Axe().run(self.page).response["violations"]
        found = [f"{each['id']}: {node['html'][:200]}" for each in violations for node in each["nodes"][:3]]
        self.page.set_viewport_size({"width": NARROW, "height": 800})
        width = self.page.evaluate("document.documentElement.scrollWidth")
        self.page.set_viewport_size({"width": WIDE, "height": 800})
        return [f"{self.page.url} {each}" for each in found + [f"is {width} pixels wide"] * (width > NARROW)]
