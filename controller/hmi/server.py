"""The HMI's web server, on a thread of its own."""

import asyncio
import os
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import quote

import uvicorn

from controller.hmi.access import Access, load_token
from controller.hmi.board import Board
from controller.hmi.routes import build_app
from meritmesh.control.commands import Controls
from meritmesh.control.records import RunInfo
from meritmesh.errors import InputError

MAX_CONNECTIONS = 256
"""Past this the server answers 503."""

FAREWELL_S = 0.6
"""How long viewers have to take their last frame."""

_ADDRESS = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<host>[^:\s]*)):(?P<port>[0-9]{1,5})")
_HEADERS = [
    (
        "Content-Security-Policy",
        "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    ),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "same-origin"),
    ("Cache-Control", "no-store"),
]


@contextmanager
def serve_hmi(
    address: str, token_file: Path | None, info: RunInfo, controls: Controls
) -> Iterator[tuple[Board, str]]:
    """Serve the HMI, and yield its board and the operator's link."""
    with _listen(address) as listener:
        host, port = listener.getsockname()[:2]
        access = Access(load_token(token_file), on_loopback=ip_address(host).is_loopback)
        board = Board(info)
        config = uvicorn.Config(
            build_app(board, access, controls),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            headers=_HEADERS,
            limit_concurrency=MAX_CONNECTIONS,
        )
        config.load()
        server = _Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="hmi", daemon=True)
        thread.start()
        try:
            yield board, f"http://{_host_in_link(host)}:{port}/#token={quote(access.token, safe='')}"
        finally:
            board.closed = server.should_exit = True
            thread.join(timeout=5 * FAREWELL_S)


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """uvicorn waits for every connection, and a dead browser's never ends."""
        cut_off = asyncio.get_running_loop().call_later(FAREWELL_S, self._abort_connections)
        await super().shutdown(sockets)
        cut_off.cancel()

    def _abort_connections(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def _listen(address: str) -> socket.socket:
    match = _ADDRESS.fullmatch(address)
    if match is None or int(match["port"]) > 65535:
        raise InputError(f"the HMI's address {address!r} is not host:port. Write it as 127.0.0.1:8050.")
    host = match["v6"] or match["host"] or "127.0.0.1"
    family = socket.AF_INET6 if match["v6"] else socket.AF_INET
    try:
        found = socket.getaddrinfo(host, int(match["port"]), family, socket.SOCK_STREAM)
        listener = socket.create_server(found[0][4], family=family)
    except (socket.gaierror, UnicodeError) as error:
        raise InputError(f"the HMI's host {host!r} is unknown. Give an address of this machine.") from error
    except OSError as error:
        raise InputError(
            f"the HMI cannot listen on {address}: {os.strerror(error.errno or 0)}. "
            "Give another address, or port 0 for any free port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Each connection inherits it.
    return listener


def _host_in_link(host: str) -> str:
    if ip_address(host).is_unspecified:
        host = "::1" if ":" in host else "127.0.0.1"
    return f"[{host}]" if ":" in host else host
