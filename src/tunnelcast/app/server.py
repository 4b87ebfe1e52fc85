"""The routes, and the server that listens on this machine alone."""

import secrets
import socket
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from importlib.resources import files
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

import tunnelcast as tc
from tunnelcast.app import actions, pages, register
from tunnelcast.app.desk import Desk
from tunnelcast.app.folder import Folder
from tunnelcast.app.guards import HOST, Guard
from tunnelcast.app.visit import Visit, message
from tunnelcast.app.worker import logged

USUAL_PORT = 8642
MOST_FIELDS, MOST_FILES = 20_000, 50
# Never taken from the system: some Windows registries call a script plain text.
STATIC = {"app.css": "text/css", "app.js": "text/javascript", "icon.svg": "image/svg+xml"}

type Handler = Callable[[Visit], Response]

PAGES: dict[str, Handler] = {
    "/": register.home,
    "/new": register.new,
    "/review-all": register.review_all,
    "/progress/{slot}": pages.progress,
    "/download/{slot}/{file}": pages.download,
    **{f"/{page}/{{name:path}}": handler for page, handler in pages.OF_AN_ENTRY.items()},
}
ACTIONS: dict[str, Handler] = {
    "/new": actions.new,
    "/example": actions.example,
    "/cancel/{slot}": actions.cancel,
    "/retry/{slot}": actions.retry,
    **{f"/{action}/{{name:path}}": handler for action, handler in actions.ON_AN_ENTRY.items()},
}


def serve(folder: Path, port: int | None, opens_browser: bool) -> None:
    """Until Ctrl-C."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise tc.InputError(f"{folder}: this cannot be a folder ({error.strerror}). Name another.") from None
    root, token = folder.resolve(), secrets.token_urlsafe(24)
    with _listener(port) as listener, closing(Desk(root)) as desk:
        port = listener.getsockname()[1]
        guarded = Guard(_application(Folder(root), desk), port, token, message)
        address = f"http://{HOST}:{port}/?token={token}"
        print(f"tunnelcast is at {address}\nKeep this window open while you work. Ctrl-C stops it.", flush=True)
        threading.Thread(target=lambda: tc.schema, daemon=True).start()  # It loads while the browser does.
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        config = uvicorn.Config(
            guarded, log_level="error", lifespan="off", ws="none", proxy_headers=False, timeout_graceful_shutdown=2
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listener(port: int | None) -> socket.socket:
    """The usual port where it is free, since the browser keeps unsaved forms by their address."""
    try:
        listener = socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listener(0)
        raise tc.InputError(
            f"--port: {port} cannot be used ({error.strerror}). Choose another, or leave it out."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _application(folder: Folder, desk: Desk) -> Starlette:
    changing = threading.Lock()  # Two tabs' changes to a study take turns.

    def handle(handler: Handler, visit: Visit) -> Response:
        try:
            if visit.request.method != "POST":
                return handler(visit)
            with changing:
                return handler(visit)
        except tc.InputError as error:
            return message(400, "That cannot be done", str(error))
        except OSError as error:
            name = Path(error.filename or "The folder").name
            remedy = "Close any program that holds it open, and see that you may write there and the disk has room."
            return message(400, "A file cannot be used", f"{name}: {error.strerror}. {remedy}")
        except HTTPException:
            raise
        except Exception as error:
            return message(500, "Something went wrong", logged(error, desk.log))

    def endpoint(handler: Handler) -> Callable[[Request], Awaitable[Response]]:
        async def respond(request: Request) -> Response:
            async with request.form(max_fields=MOST_FIELDS, max_files=MOST_FILES) as form:
                sent = {name: value for name, value in form.items() if isinstance(value, str)}
                uploads = [
                    (name, each) for name, each in form.multi_items() if isinstance(each, UploadFile) and each.filename
                ]
                return await run_in_threadpool(handle, handler, Visit(folder, desk, request, sent, uploads))

        return respond

    routes = [Route("/static/{file}", _static)]
    routes += [Route(path, endpoint(handler), methods=["GET"]) for path, handler in PAGES.items()]
    routes += [Route(path, endpoint(handler), methods=["POST"]) for path, handler in ACTIONS.items()]
    return Starlette(routes=routes, exception_handlers={HTTPException: _refused, ClientDisconnect: _refused})


def _static(request: Request) -> Response:
    if (name := request.path_params["file"]) not in STATIC:
        raise HTTPException(404)
    return Response(files("tunnelcast.app").joinpath("static", name).read_bytes(), media_type=STATIC[name])


def _refused(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException) or error.status_code == 400:
        return message(400, "Refused", f"The form could not be read. Send at most {MOST_FILES} files at once.")
    return message(error.status_code, "There is no such page", "Its study may have been moved or renamed.")
