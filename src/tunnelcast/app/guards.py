"""Who may ask, and what a page may do. Every request passes through here."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tunnelcast.app.folder import MOST_BYTES

HOST = "127.0.0.1"
FORM_BYTES = 1_000_000  # what a request may hold beside its files
TOO_LARGE = f"This upload is over the limit of {MOST_BYTES // 1_000_000} MB. Keep only the part that the study needs."
HEADERS = {
    # A report's parts bring their own style element, and their figures as data.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    """`refuse` makes the page for a status, a title and a text."""

    app: ASGIApp
    port: int
    token: str
    refuse: Callable[[int, str, str], Response]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        await (self._answer(Request(scope)) or self.app)(scope, receive, send_with_headers)

    def _answer(self, request: Request) -> Response | None:
        """None lets the request through."""
        host, cookie = request.headers.get("host"), f"tunnelcast-{self.port}"
        if host not in (f"{HOST}:{self.port}", f"localhost:{self.port}"):
            return Response("This app answers only at its own address.", 400, media_type="text/plain")
        if request.method == "GET" and request.scope["path"].startswith("/static/"):
            return None
        if request.method == "GET" and self._is_token(request.query_params.get("token")):
            response = RedirectResponse("/", 303)
            response.set_cookie(cookie, self.token, httponly=True, samesite="strict")
            return response
        if not self._is_token(request.cookies.get(cookie)):
            text = "Open the address that the app's window shows. It is new each time that the app starts."
            return self.refuse(403, "This tab has no key", f"{text} Your work is safe in its folder.")
        if request.method in ("GET", "HEAD"):
            return None
        if request.headers.get("origin") != f"http://{host}":
            return self.refuse(403, "Refused", "This change came from another site, so nothing was changed.")
        length = request.headers.get("content-length", "")
        if "transfer-encoding" in request.headers or not length.isdigit():
            return self.refuse(411, "Refused", "The request does not say how long it is. Use the app's own forms.")
        return self.refuse(413, "Too large", TOO_LARGE) if int(length) > MOST_BYTES + FORM_BYTES else None

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self.token.encode())
