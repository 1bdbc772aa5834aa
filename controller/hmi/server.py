"""The HMI's web server, on a thread of its own."""

import asyncio
import os
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import quote

import uvicorn
from starlette.applications import Starlette

from controller.hmi.access import Access, load_token
from controller.hmi.board import Board
from controller.hmi.pages import OpenPages
from controller.hmi.routes import build_app
from meritmesh.control.commands import Controls
from meritmesh.control.records import Alarm, RunInfo
from meritmesh.errors import InputError

ALARM_KEY = "hmi"

RETRY_S = 2.0
"""Between a site's tries at an address that is taken or not up yet. A try costs next to nothing."""

MAX_CONNECTIONS = 256
"""Past this the server answers 503."""

FAREWELL_S = 0.6
"""How long the readers of a stream have to take their last frame."""

_Endpoint = tuple[bytes, int, socket.AddressFamily]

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
) -> Iterator[tuple[Board, str | None]]:
    """Serve the HMI, and yield its board and the operator's link.

    A replay is refused an address that it cannot listen on. A site must dispatch all the same, so it gets an
    alarm in place of the link, and the HMI is served as soon as the address can be had.
    """
    endpoint, board, pages = _parse(address), Board(info), OpenPages()
    token, stopping = load_token(token_file), threading.Event()

    def report(text: str, active: bool = True) -> None:
        controls.post(Alarm(board.at_s, ALARM_KEY, text, active))

    listener: socket.socket | None = None
    try:
        listener = _listen(endpoint)
    except OSError as error:
        problem = f"HMI cannot listen on {address}: {_cause(error)}."
        if not info.is_unattended:
            advice = "Give another address of this machine, or port 0 for any free port."
            raise InputError(f"the {problem} {advice}") from error
        report(f"The {problem} Dispatch goes on, and the address is tried again every {RETRY_S:g} s.")

    def serve(listener: socket.socket | None) -> None:
        while listener is None:
            if stopping.wait(RETRY_S):
                return
            with suppress(OSError):
                listener = _listen(endpoint)
                report(f"The HMI is now served at {_link(listener)}", active=False)
        with listener:
            access = Access(token, on_loopback=ip_address(listener.getsockname()[0]).is_loopback)
            _Server(_configure(build_app(board, access, controls, pages)), stopping).run([listener])

    url = None if listener is None else f"{_link(listener)}#token={quote(token, safe='')}"
    thread = threading.Thread(target=serve, args=(listener,), name="hmi", daemon=True)
    thread.start()
    try:
        yield board, url
    finally:
        board.closed = True
        pages.await_farewells()
        stopping.set()
        thread.join(timeout=5 * FAREWELL_S)


def _configure(app: Starlette) -> uvicorn.Config:
    return uvicorn.Config(
        app,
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


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, stopping: threading.Event) -> None:
        super().__init__(config)
        self._stopping = stopping

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stopping.is_set()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """uvicorn waits for every connection, and a dead browser's never ends."""
        cut_off = asyncio.get_running_loop().call_later(FAREWELL_S, self._abort_connections)
        await super().shutdown(sockets)
        cut_off.cancel()

    def _abort_connections(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def _parse(address: str) -> _Endpoint:
    match = _ADDRESS.fullmatch(address)
    if match is not None and int(match["port"]) <= 65535:
        with suppress(UnicodeError):
            host = (match["v6"] or match["host"] or "127.0.0.1").encode("idna")
            return host, int(match["port"]), socket.AF_INET6 if match["v6"] else socket.AF_INET
    raise InputError(f"the HMI's address {address!r} is not host:port. Write it as 127.0.0.1:8050.")


def _listen(endpoint: _Endpoint) -> socket.socket:
    family, _, _, _, address = socket.getaddrinfo(*endpoint, socket.SOCK_STREAM)[0]
    listener = socket.create_server(address, family=family)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Each connection inherits it.
    return listener


def _cause(error: OSError) -> str:
    return "its host is unknown" if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)


def _link(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ip_address(host).is_unspecified:
        host = "::1" if ":" in host else "127.0.0.1"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
