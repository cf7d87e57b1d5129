"""Who may talk to the server. Nest sites are sensitive."""

import hmac
import ipaddress
import os
from urllib.parse import urlsplit

from flask import Flask, Response, request

from ...core.errors import InputError

PASSWORD_VARIABLE = "YAGITRACK_PASSWORD"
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


def password_for(host: str) -> str | None:
    """Call before listening: beyond loopback, there must be one."""
    password = os.environ.get(PASSWORD_VARIABLE, "")
    if not password.strip() and not is_loopback(host):
        raise InputError(
            f"Serving on {host!r} opens the data to other computers. Set a password in {PASSWORD_VARIABLE} first."
        )
    return password if password.strip() else None


def protect(server: Flask, host: str) -> None:
    password = password_for(host)

    @server.before_request
    def check() -> Response | None:
        asked = request.headers.get("Host", "")
        name = asked.rpartition(":")[0] if asked.rpartition(":")[2].isdigit() else asked
        if is_loopback(host) and not is_loopback(name):  # a web page may point its own name at this computer
            return Response("This server answers only to localhost.\n", 403, mimetype="text/plain")
        origin = request.headers.get("Origin")
        if request.method not in ("GET", "HEAD") and origin and urlsplit(origin).netloc != asked:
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
        response.headers.update(HEADERS)
        return response
