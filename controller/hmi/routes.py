"""The HMI's HTTP routes."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Mapping
from functools import lru_cache, partial
from pathlib import Path

from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from controller.hmi import metrics, views
from controller.hmi.access import Access, is_from_another_site
from controller.hmi.board import Board
from controller.hmi.orders import Acknowledge, parse_order
from controller.hmi.pages import OpenPages
from meritmesh.control.commands import Controls
from meritmesh.errors import InputError

FRAME_S = 0.1
HEARTBEAT_S = 1.0
MAX_BODY_BYTES = 4096

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

_encode = partial(to_json, inf_nan_mode="null")


def build_app(board: Board, access: Access, controls: Controls, pages: OpenPages) -> Starlette:
    api = _Api(board, access, controls, pages)
    files = {f"/static/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}
    routes = [
        Route(url, Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix]), methods=["GET"])
        for url, path in {"/": _STATIC / "index.html", **files}.items()
    ]
    routes += [
        Route("/api/state", api.state),
        Route("/api/stream", api.stream),
        Route("/api/next", api.next_frame),
        Route("/api/curve", api.curve),
        Route("/api/commands", api.command, methods=["POST"]),
        Route("/health", api.health),
        Route("/metrics", api.metrics),
    ]
    refusals = dict.fromkeys((HTTPException, InputError, ClientDisconnect), _refuse)
    return Starlette(routes=routes, exception_handlers=refusals)


class _Api:
    def __init__(self, board: Board, access: Access, controls: Controls, pages: OpenPages) -> None:
        self._board, self._access, self._controls, self._pages = board, access, controls, pages
        self._units = {unit.id: unit for unit in board.info.case.units} if board.info.case else {}
        self._shared_frame = lru_cache(maxsize=4)(self._frame)

    async def state(self, request: Request) -> Response:
        self._admit_viewer(request)
        return _json(self._board.frame())

    async def stream(self, request: Request) -> Response:
        self._admit_viewer(request)
        events = self._events(self._access.has_token(request.headers))
        return StreamingResponse(events, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})

    async def next_frame(self, request: Request) -> Response:
        """The page's own feed. It asks for each frame in turn, and holds a connection for a tick at most.

        A browser opens six connections to a server for all its tabs. Six streams would take them all, and
        leave none for a command.
        """
        self._admit_viewer(request)
        page = request.query_params.get("page", "")
        since = self._pages.version(page)
        if since is not None:
            await _next_tick()
        closed = self._board.closed
        if since is None:
            page = secrets.token_urlsafe(9)
            first = self._board.frame() | {"may_control": self._access.has_token(request.headers)}
            version, frame = first["version"], _encode(first)
        else:
            version, frame = self._shared_frame(since, round(time.monotonic() / FRAME_S), closed)
        self._pages.note(page, None if closed else version)
        headers = {} if closed else {"Meritmesh-Page": page}
        return Response(frame, media_type="application/json", headers=headers)

    async def curve(self, request: Request) -> Response:
        self._admit_viewer(request)
        unit = request.query_params.get("unit", "")
        if unit not in self._units:
            raise HTTPException(404, f"this controller holds no cost curve for the unit {unit!r}.")
        return _json(views.curve_view(self._units[unit]))

    async def command(self, request: Request) -> Response:
        if is_from_another_site(request.headers):
            raise HTTPException(403, "another site's page cannot send commands.")
        if not self._access.has_token(request.headers):
            raise _unauthorised("Every control")
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY_BYTES:
                raise HTTPException(413, f"a command is at most {MAX_BODY_BYTES:,} bytes.")
        order = parse_order(body)
        if isinstance(order, Acknowledge):
            for action in self._board.acknowledge(order.key):
                self._controls.post(action)
        else:
            self._controls.submit(order)
        return _json({"format": 1, "accepted": True}, 202)

    async def health(self, request: Request) -> Response:
        if (fleet := self._board.snapshot) is None:
            status = "starting"
        elif self._board.is_stalled:
            status = "stalled"
        else:
            status = "ok" if fleet.broker_up else "no broker"
        return _json({"format": 1, "status": status}, 200 if status == "ok" else 503)

    async def metrics(self, request: Request) -> Response:
        self._admit_viewer(request)
        return Response(metrics.render_metrics(self._board), media_type=metrics.CONTENT_TYPE)

    def _admit_viewer(self, request: Request) -> None:
        if not self._access.may_view(request.headers):
            raise _unauthorised("Viewing from here")

    async def _events(self, may_control: bool) -> AsyncIterator[bytes]:
        first = self._board.frame() | {"may_control": may_control}
        version, sent_s = first["version"], time.monotonic()
        yield b"data: %s\n\n" % _encode(first)
        closed = False
        while not closed:
            await _next_tick()
            closed, now_s = self._board.closed, time.monotonic()
            if closed or self._board.version > version or now_s - sent_s >= HEARTBEAT_S:
                version, frame = self._shared_frame(version, round(now_s / FRAME_S), closed)
                sent_s = now_s
                yield b"data: %s\n\n" % frame

    def _frame(self, since: int, _tick: int, _last: bool) -> tuple[int, bytes]:
        frame = self._board.frame(since)
        return frame["version"], _encode(frame)


async def _next_tick() -> None:
    """Every viewer wakes on the same tick, so that one encoding serves them all."""
    await asyncio.sleep(FRAME_S - time.monotonic() % FRAME_S)


def _json(value: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(_encode(value), status, headers, media_type="application/json")


def _unauthorised(what: str) -> HTTPException:
    advice = "Open the link that meritmesh printed, or send the header `Authorization: Bearer TOKEN`."
    return HTTPException(401, f"{what} needs the token. {advice}", {"WWW-Authenticate": "Bearer"})


async def _refuse(request: Request, error: Exception) -> Response:
    refusal = error if isinstance(error, HTTPException) else HTTPException(400, str(error))
    return _json({"format": 1, "error": refusal.detail}, refusal.status_code, refusal.headers)
