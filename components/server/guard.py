"""Who may talk to the server. Nest sites are sensitive."""

import hmac
import ipaddress
import os
import re
from collections.abc import Sequence
from urllib.parse import urlsplit

from flask import Flask, Response, request

from ...core.errors import InputError

PASSWORD_VARIABLE, HOSTS_VARIABLE = "YAGITRACK_PASSWORD", "YAGITRACK_ALLOWED_HOSTS"
HEALTH = "health"
HEADERS = {
    # Plotly needs inline styles, eval and blob workers. Nothing may come from, or go to, another host.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _name(host: str) -> str:
    """Without a scheme or port, which proxies change."""
    try:
        return urlsplit(host if "//" in host else f"//{host}").hostname or ""
    except ValueError:
        return ""


def password_for(host: str, allowed: Sequence[str] = ()) -> str | None:
    """Call before listening: beyond loopback or behind a proxy, there must be one."""
    password = os.environ.get(PASSWORD_VARIABLE, "")
    for name in allowed:
        if not re.fullmatch(r"[\w.:-]+", _name(name)):
            raise InputError(f"{name!r} is not a host name. Give each in full, such as tracks.example.org.")
    if not password.strip() and (allowed or not is_loopback(host)):
        raise InputError(
            f"Serving on {(allowed or [host])[0]!r} opens the data to other computers. "
            f"Set a password in {PASSWORD_VARIABLE} first."
        )
    return password if password.strip() else None


def _headers(tiles: str | None) -> dict[str, str]:
    """With an online base map, its one host may be asked for tiles, and told who asks."""
    if tiles is None:
        return HEADERS
    origin = re.match(r"https?://[\w.-]+(:\d+)?(?=/)", tiles)
    if not origin or not all(f"{{{letter}}}" in tiles for letter in "zxy"):
        raise InputError("--online-map takes an address such as https://example.org/{z}/{x}/{y}.png.")
    policy = HEADERS["Content-Security-Policy"] + f"; connect-src 'self' blob: data: {origin[0]}"
    return HEADERS | {"Content-Security-Policy": policy, "Referrer-Policy": "strict-origin"}


def protect(server: Flask, host: str, allowed: Sequence[str] = (), tiles: str | None = None) -> None:
    """``allowed`` are the names under which a proxy offers it."""
    password, names, headers = password_for(host, allowed), set(map(_name, allowed)), _headers(tiles)

    @server.before_request
    def check() -> Response | None:
        asked = request.headers.get("Host", "")
        known = is_loopback(_name(asked)) or _name(asked) in names
        if (is_loopback(host) or names) and not known:  # a web page may point its own name at this computer
            return Response("This server does not answer to that name. See --allow-host.\n", 403, mimetype="text/plain")
        origin = request.headers.get("Origin")
        ours = not origin or origin.partition("//")[2] == asked or _name(origin) in names
        if request.method not in ("GET", "HEAD") and not ours:
            return Response("Requests from other sites are refused.\n", 403, mimetype="text/plain")
        given = (request.authorization and request.authorization.password) or ""
        if password and request.path != f"/{HEALTH}" and not hmac.compare_digest(given.encode(), password.encode()):
            challenge = {
                "WWW-Authenticate": 'Basic realm="yagitrack: your name and the team password", charset="UTF-8"'
            }
            return Response("Give your name and the team's password.\n", 401, challenge, "text/plain")
        return None

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(headers)
        return response
