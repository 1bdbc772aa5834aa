"""One client's connection to one broker, which mends itself.

    waiting -> dialling -> signing in -> subscribing -> up -> closing -> closed
       ^__________|____________|_____________|__________|  on any failure, after a short random pause

Each stage has a deadline, and none blocks. paho keeps the MQTT session on the socket that we hand it.
"""

import random
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from selectors import EVENT_READ, EVENT_WRITE
from typing import Any, Literal

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from broker import failures
from broker.dialler import Call, Dialler
from broker.loop import Loop, Timer
from broker.stream import Stream

RETRY_S = (0.25, 0.75)
"""The pause before dialling again is random, so that a fleet does not call a restarted broker all at once."""
DIAL_S = 2.0
"""Long enough for TCP to repeat a call that was lost, which it does after a second."""
LOOKUP_POLL_S = 0.01
"""How often to ask whether the thread has found the broker's name."""
LINGER_S = 1.0
"""How long a broker may take to read our last messages and hang up."""
KEEPALIVE_CHECKS = 4
"""In each keep-alive time, so that a ping goes out well before the broker gives us up."""
MAX_BACKLOG_BYTES = 1_000_000
"""With this much waiting for a broker, further messages to it are dropped."""
FILTERS_AT_ONCE = 8
"""The most topic filters in one SUBSCRIBE. AWS IoT closes the connection of a client that sends more."""
SHORT_LIFE_S = 30.0
SHORT_LIVES = 3
"""A broker that ends this many connections in a row, each within `SHORT_LIFE_S`, is not just restarting."""
NOT_MQTT = "the answer is not MQTT. Check the port, and whether it needs mqtts://"

ConnectionState = Literal[
    "waiting", "dialling", "signing in", "subscribing", "up", "suspended", "closing", "closed"
]


class _Session(Client):
    """A paho client on a socket that is open already, since paho's own dialling blocks.

    paho has no public way to be handed a socket. So pyproject.toml allows only the versions on which
    tests/broker has passed with this override.
    """

    def __init__(self, client_id: str, stream: Stream) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self.stream = stream

    def _create_socket(self) -> Stream:
        return self.stream


class Connection:
    def __init__(
        self,
        loop: Loop,
        dialler: Dialler,
        client_id: str,
        subscriptions: Sequence[str],
        keepalive_s: int,
        on_message: Callable[[str, bytes], None],
        on_change: Callable[[], None],
    ) -> None:
        self.address = dialler.address
        self.stage: ConnectionState = "waiting"
        self.failure: str | None = None
        """Why the last connection or attempt failed, if any has."""
        self.dropped = 0
        """Messages not sent, because the broker was away or too far behind."""
        self._loop, self._dialler, self._keepalive_s = loop, dialler, keepalive_s
        self._client_id, self._subscriptions = client_id, subscriptions
        self._on_message, self._on_change = on_message, on_change
        self._call: Call | None = None
        self._session: _Session | None = None
        self._watched: socket.socket | None = None
        self._endpoint = 0
        self._untried = 0
        self._unconfirmed: dict[int | None, Sequence[str]] = {}
        """The filters of each SUBSCRIBE that has had no answer yet, by its packet's id."""
        self._up_since_s = 0.0
        self._short_lives = 0
        self._timer = Timer()
        self._after(0, self._queue)

    @property
    def connected(self) -> bool:
        """Signed in and subscribed."""
        return self.stage == "up"

    def publish(self, packets: Sequence[bytes]) -> None:
        session = self._session
        if session and self.stage == "up" and len(session.stream.backlog) < MAX_BACKLOG_BYTES:
            session.stream.send(b"".join(packets))
        else:
            self.dropped += len(packets)

    def hold(self) -> None:
        if self._session and self.stage == "up":
            self._session.stream.hold()

    def suspend(self) -> None:
        if self.stage not in ("closing", "closed"):
            self._hang_up("suspended")
            self._report("the connection is suspended")

    def resume(self) -> None:
        if self.stage == "suspended":
            self.stage = "waiting"
            self._after(0, self._queue)

    def close(self) -> None:
        """Say goodbye, and let the broker hang up: closing first could cost it our last messages."""
        if self._session and self.stage == "up":
            self.stage = "closing"
            self._session.disconnect()
            self._after(LINGER_S, lambda: self._fail("the broker did not hang up"))
        elif self.stage != "closing":
            self._hang_up("closed")

    def _queue(self) -> None:
        self._dialler.queue(self._take_line)

    def _take_line(self) -> None:
        self.stage = "dialling"
        self._after(0, self._dial)

    def _dial(self) -> None:
        endpoints = self._dialler.endpoints()
        if endpoints is None:
            self._after(LOOKUP_POLL_S, self._dial)
        elif isinstance(endpoints, OSError):
            self._fail(endpoints)
        else:
            self._endpoint %= len(endpoints)
            self._untried = len(endpoints) - self._endpoint - 1
            self._call = self._dialler.call(endpoints[self._endpoint], self._keepalive_s)
            self._after(DIAL_S, lambda: self._fail("no answer. Check the address, the network and firewalls"))
            self._continue_call()

    def _continue_call(self, _events: int = 0) -> None:
        if self._call is None:
            return
        self._unwatch()
        try:
            sock, event = next(self._call)
        except StopIteration as opened:
            self._sign_in(opened.value)
        except OSError as error:
            self._fail(error)
        else:
            self._watched = sock
            self._loop.selector.register(sock, event, self._continue_call)
            if event == EVENT_READ:
                self._after(self._keepalive_s, lambda: self._fail("no answer to the TLS handshake"))

    def _sign_in(self, sock: socket.socket) -> None:
        self.stage, self._call, self._watched = "signing in", None, sock
        self._loop.selector.register(sock, EVENT_READ, self._ready)
        self._after(self._keepalive_s, lambda: self._fail("no answer to the MQTT sign-in"))
        stream = Stream(sock, lambda: self._await(sock, EVENT_READ | EVENT_WRITE))
        self._session = session = _Session(self._client_id, stream)
        session.on_connect, session.on_subscribe = self._signed_in, self._subscribed
        if self.address.username:
            session.username_pw_set(self.address.username, self.address.password)
        session.connect(self.address.host, self.address.port, self._keepalive_s)

    def _signed_in(self, session: Client, _data: Any, _flags: Any, answer: ReasonCode, _more: Any) -> None:
        if answer.is_failure:
            self._fail(failures.explain_refusal(str(answer), self.address))
        elif self._subscriptions:
            self._subscribe(session)
        else:
            self._come_up()

    def _subscribe(self, session: Client) -> None:
        self.stage, self._unconfirmed = "subscribing", {}
        self._after(self._keepalive_s, lambda: self._fail("no answer to the subscriptions"))
        for start in range(0, len(self._subscriptions), FILTERS_AT_ONCE):
            batch = self._subscriptions[start : start + FILTERS_AT_ONCE]
            _, packet_id = session.subscribe([(topic, 0) for topic in batch])
            self._unconfirmed[packet_id] = batch

    def _subscribed(
        self, _session: Client, _data: Any, packet_id: int, codes: list[ReasonCode], _more: Any
    ) -> None:
        batch = self._unconfirmed.pop(packet_id, ())
        refused = [topic for topic, code in zip(batch, codes, strict=False) if code.is_failure]
        if refused:
            self._fail(f"the subscription to {refused[0]} was refused. Check the broker's access rules")
        elif batch and not self._unconfirmed:
            self._come_up()

    def _come_up(self) -> None:
        self.stage, self._up_since_s = "up", time.monotonic()
        self._dialler.release(self._take_line)
        self._after(self._keepalive_s / KEEPALIVE_CHECKS, self._keep_alive)
        self._report(self.failure)

    def _keep_alive(self) -> None:
        self._after(self._keepalive_s / KEEPALIVE_CHECKS, self._keep_alive)
        if self._session and (self._session.loop_misc() or not self._session.is_connected()):
            self._fail(f"the broker has not answered for {self._keepalive_s} s. It is frozen or cut off")

    def _ready(self, events: int) -> None:
        session = self._session
        if session is None:
            return
        stream = session.stream
        try:
            messages = stream.read() if events & EVENT_READ else []
            if events & EVENT_WRITE and not stream.for_paho:
                stream.flush()
                if not stream.backlog:
                    self._await(stream.sock, EVENT_READ)
        except OSError as error:
            self._fail(error)
            return
        while stream.for_paho and self._session is session and self.stage != "closing":
            try:
                broken = bool(session.loop_read() or session.loop_write())
            except Exception:  # What paho raises on a malformed packet differs by packet and version.
                broken = True
            if broken and self._session is session:
                self._fail(NOT_MQTT)
        stream.for_paho.clear()
        for topic, payload in messages:
            if self._session is session and self.stage != "closing":
                self._on_message(topic, payload)

    def _fail(self, cause: OSError | str) -> None:
        stage = self.stage
        if stage == "closing":
            self._hang_up("closed")
            self._loop.wake()
            return
        self._hang_up("waiting")
        # A name such as localhost has several addresses, and the broker may listen on just one.
        if stage == "dialling" and not isinstance(cause, ssl.SSLError):
            self._endpoint += 1
            if self._untried:
                self._after(0, self._queue)
                return
        self._after(random.uniform(*RETRY_S), self._queue)
        hung_up = isinstance(cause, failures.HANG_UPS)
        was_cut_short = hung_up and stage == "up" and time.monotonic() - self._up_since_s < SHORT_LIFE_S
        self._short_lives = self._short_lives + 1 if was_cut_short else 0
        # MQTT 3.1.1 lets a broker give no reason for hanging up, so the moment is all that there is.
        if hung_up and stage == "subscribing":
            cause = failures.explain_closed_subscription(len(self._subscriptions))
        elif hung_up and stage == "up":
            cause = failures.KEEPS_CLOSING if self._short_lives >= SHORT_LIVES else failures.CLOSED
        elif isinstance(cause, OSError):
            cause = failures.explain(cause, self.address)
        if stage == "up" or cause != self.failure:
            self._report(cause)

    def _report(self, failure: str | None) -> None:
        self.failure = failure
        self._loop.later(0, self._tell)
        self._loop.wake()

    def _tell(self) -> None:
        if self.stage not in ("closing", "closed"):
            self._on_change()

    def _hang_up(self, stage: ConnectionState) -> None:
        self.stage = stage
        self._timer.action = None
        self._unwatch()
        if self._call:
            self._call.close()
        if self._session:
            self._session.stream.sock.close()
        self._call = self._session = None
        self._dialler.release(self._take_line)

    def _await(self, sock: socket.socket, events: int) -> None:
        if sock is self._watched:
            self._loop.selector.modify(sock, events, self._ready)

    def _unwatch(self) -> None:
        if self._watched:
            self._loop.selector.unregister(self._watched)
            self._watched = None

    def _after(self, delay_s: float, action: Callable[[], None]) -> None:
        self._timer.action = None
        self._timer = self._loop.later(delay_s, action)
