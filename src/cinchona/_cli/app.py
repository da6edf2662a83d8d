"""`cinchona app`."""

import threading
import webbrowser
from importlib.util import find_spec
from typing import Annotated

from typer import Argument, Option

from cinchona._cli.console import show
from cinchona._model.errors import CinchonaError


def app(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="The model to open first: a file or a name.")
    ] = None,
    port: Annotated[
        int | None, Option("--port", metavar="N", help="The port. Default: 8642 or the next free.")
    ] = None,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the address, and do not open it.")
    ] = False,
) -> None:
    """Work in a browser: edit a model, move sliders, analyse, fit and write a report.

    Only this computer can open the page, and it needs no network. Stop it with Ctrl-C.

    Example:
      cinchona app ross-macdonald
    """
    if find_spec("shiny") is None:
        raise CinchonaError('The app needs the extra `app`. Run: pip install "cinchona[app]"')
    from cinchona._app.serve import serve
    from cinchona._app.workspace import opening

    def announce(address: str) -> None:
        show(f"cinchona is at {address} (Ctrl-C stops it)")
        if not no_browser:
            # In a thread, since a text-mode browser would block the server that it waits for.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(opening(model), port, announce)
