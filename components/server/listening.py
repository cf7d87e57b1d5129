"""What a server must do for itself on Windows."""

import errno
import mimetypes
import socket

TYPES = {".js": "text/javascript", ".css": "text/css", ".json": "application/json", ".svg": "image/svg+xml"}
_NO_IPV6 = errno.EAFNOSUPPORT, errno.EADDRNOTAVAIL
"""A computer may know ::1 as localhost, and yet be unable to listen there."""


def state_the_types() -> None:
    """Python takes them from the registry, where any program may have called a script plain text."""
    for ending, kind in TYPES.items():
        mimetypes.add_type(kind, ending)


def sockets(host: str, port: int) -> list[socket.socket]:
    """One for each of the host's addresses. Left to itself, waitress would let two servers on Windows share a port."""
    found: list[socket.socket] = []
    if not 0 <= port < 1 << 16:
        raise ValueError("a port is from 0 to 65535")
    for family, kind, _, _, address in dict.fromkeys(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)):
        try:
            own = socket.socket(family, kind)
            own.setsockopt(socket.SOL_SOCKET, getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR), 1)
            if family == socket.AF_INET6:
                own.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            own.bind((address[0], found[0].getsockname()[1] if found else port, *address[2:]))
            found.append(own)
        except OSError as error:
            if error.errno not in _NO_IPV6 or family != socket.AF_INET6 or ":" in host:
                raise
    if not found:
        raise OSError("this computer has none of its addresses")
    return found
