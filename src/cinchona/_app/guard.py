"""Keeps other web sites out of the app, the app off the network, and uploads in bounds."""

from __future__ import annotations

import re
from base64 import b64encode
from hashlib import sha256

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cinchona._formats.files import LARGEST_FILE

TOO_LARGE = (
    f"The file is larger than the limit of {LARGEST_FILE // 10**6} MB. "
    "Keep only the rows and columns that you need."
)


def is_own(headers: Headers, port: int, *, is_front_page: bool) -> bool:
    """Whether a request comes from the app's own page, or from the user opening that page.

    A site that points its name at this computer gives itself away in `Host`, and one that calls
    the app's address in `Origin` or `Sec-Fetch-Site`.
    """
    host = headers.get("host", "").lower()
    suffix = "" if port == 80 else f":{port}"
    if host not in (f"127.0.0.1{suffix}", f"localhost{suffix}"):
        return False
    if headers.get("origin", f"http://{host}") != f"http://{host}":
        return False
    return is_front_page or headers.get("sec-fetch-site", "none") in ("none", "same-origin")


def _fits(headers: Headers) -> bool:
    """Whether a request's body is within the limit. One that states no length could be any size."""
    length = int(headers.get("content-length", "0"))
    return length <= LARGEST_FILE and "transfer-encoding" not in headers


def guarded(app: ASGIApp, port: int, page: str) -> ASGIApp:
    """`app`, for its own page only. No script runs but its files and those in `page`."""
    inline = re.findall(r"<script>(.*?)</script>", page, re.DOTALL)
    hashes = (b64encode(sha256(script.encode()).digest()).decode() for script in inline)
    scripts = " ".join(f"'sha256-{digest}'" for digest in hashes)
    policy = (
        f"script-src 'self' {scripts}; "
        "default-src 'self'; img-src 'self' data:; font-src 'self' data:; "
        "style-src 'self' 'unsafe-inline'; frame-ancestors 'self'; base-uri 'none'; "
        f"connect-src 'self' ws://127.0.0.1:{port} ws://localhost:{port}"
    )

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = policy
                headers["X-Content-Type-Options"] = "nosniff"
            await send(message)

        headers = Headers(scope=scope)
        if is_own(headers, port, is_front_page=scope["path"] == "/"):
            too_large = PlainTextResponse(TOO_LARGE, 413)
            await (app if _fits(headers) else too_large)(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = PlainTextResponse(f"Open http://127.0.0.1:{port}/ instead.", 403)
            await refusal(scope, receive, send)

    return guard
