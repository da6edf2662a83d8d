"""Starting the app, on this computer only."""

from __future__ import annotations

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import cast

import uvicorn
from htmltools import RenderedHTML
from shiny import App

from cinchona._app.guard import guarded
from cinchona._app.jobs import warm_up
from cinchona._app.page import ASSETS, page
from cinchona._app.session import start_session
from cinchona._app.workspace import Opening
from cinchona._formats.files import cause
from cinchona._model.errors import ModelError

# The browser keeps drafts by address, so the port should be the same each time.
USUAL_PORTS = range(8642, 8662)


def listen(port: int | None) -> socket.socket:
    """A socket on loopback: at `port`, or else at the first of the usual ports that is free."""
    if port is None:
        for usual in USUAL_PORTS:
            with suppress(ModelError):
                return listen(usual)
        port = 0
    if not 0 <= port <= 65535:
        raise ModelError(f"A port is a number from 0 to 65535, not {port}.")
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        why = cause(error).partition(" (")[0].partition(".")[0]
        raise ModelError(f"Cannot use port {port}: {why}. Choose another with `--port`.") from None


def serve(opening: Opening, port: int | None, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `announce` gets the address once it can be opened."""
    with listen(port) as listener:
        port = listener.getsockname()[1]
        # Connections inherit this. Without it, a new plot waits for earlier messages' receipts.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        app = App(page(opening), partial(start_session, opening), static_assets={"/www": ASSETS})
        config = uvicorn.Config(
            guarded(app, port, cast(RenderedHTML, app.ui)["html"]),
            lifespan="off",
            log_level="critical",
            timeout_graceful_shutdown=1,
            # Long work can delay a reply, and is no reason to hang up.
            ws_ping_interval=None,
            ws_per_message_deflate=False,
        )
        threading.Thread(target=warm_up, daemon=True).start()
        announce(f"http://127.0.0.1:{port}/")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
