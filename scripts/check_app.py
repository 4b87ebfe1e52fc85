"""Starts the app of this Python's tunnelcast on an empty folder, and takes an example through to its PDF."""

import html
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import HTTPCookieProcessor, ProxyHandler, Request, build_opener

PATIENCE = 300  # seconds


def main(folder: str) -> None:
    command = [str(Path(sys.executable).with_name("tunnelcast")), "app", folder, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            visit(app.stdout.readline().split()[-1])
        finally:
            app.terminate()
    print("The app works.")


def visit(address: str) -> None:
    origin, opener = address.partition("/?")[0], build_opener(ProxyHandler({}), HTTPCookieProcessor)

    def settled(path: str) -> str:
        deadline = time.monotonic() + PATIENCE
        while "data-jobs" in (page := opener.open(origin + path).read().decode()) and time.monotonic() < deadline:
            time.sleep(0.5)
        return page

    for path in re.findall(r'"(/static/[^"]+)"', opener.open(address).read().decode()):
        assert opener.open(origin + path).read()
    opener.open(Request(f"{origin}/example", b"example=chengdu", {"Origin": origin}))
    assert "Inspect the screw conveyor" in settled("/answer/chengdu/study.toml")
    assert "Must last until" in settled("/setup/chengdu/study.toml")
    (link,) = re.findall(r'"(/download/[^"]+\.pdf)"', settled("/review/chengdu/study.toml"))
    assert opener.open(origin + html.unescape(link)).read().startswith(b"%PDF")


if __name__ == "__main__":
    main(sys.argv[1])
