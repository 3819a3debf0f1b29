"""Sends frames to each WebSocket. A client that is slow skips frames, and delays nobody."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Awaitable, Callable

from aiohttp import web

from mapf_flow_ros.web.frames import Frame
from mapf_flow_ros.web.refusals import Refusal

RATE = 10.0
MOST_CLIENTS = 64
SEND_SECONDS = 10.0
"""A client that takes no frame for this long is dropped."""

# What waits in buffers is stale by the time that it is shown.
_BUFFER_BYTES = 2**17
_LOG = logging.getLogger(__name__)


class LiveFeed:
    """Asks for frames only while somebody is watching."""

    def __init__(self, next_frame: Callable[[], Awaitable[Frame]]):
        self._next_frame = next_frame
        self._frame = Frame()
        self._clients: dict[asyncio.Event, web.Request] = {}
        self._making: asyncio.Task[None] | None = None

    async def serve(self, request: web.Request) -> web.StreamResponse:
        link = web.WebSocketResponse(compress=False, max_msg_size=1024)
        if not link.can_prepare(request):
            raise Refusal(400, "this route is a WebSocket; GET /api/state gives the state once")
        if len(self._clients) >= MOST_CLIENTS:
            raise Refusal(503, f"the console has {MOST_CLIENTS} clients, which is its limit")
        has_news = asyncio.Event()
        self._clients[has_news] = request
        try:
            await link.prepare(request)
            if self._making is None or self._making.done():
                self._making = asyncio.create_task(self._make_frames())
            sending = asyncio.create_task(self._send_frames(request, link, has_news))
            try:
                async for _ in link:
                    pass  # Commands come by HTTP. Reading is what notices a close.
            finally:
                sending.cancel()
        finally:
            del self._clients[has_news]
        return link

    def close(self) -> None:
        for request in self._clients.values():
            _hang_up(request)

    async def _make_frames(self) -> None:
        clock = asyncio.get_running_loop().time
        due, failed = clock(), False
        while self._clients:
            try:
                self._frame = await self._next_frame()
            except Exception:  # The pages fall silent and say so, which is the truth.
                if not failed:
                    _LOG.exception("the console has no state to show")
                failed = True
            else:
                failed = False
                for has_news in self._clients:
                    has_news.set()
            due = max(due + 1 / RATE, clock())
            await asyncio.sleep(due - clock())

    async def _send_frames(
        self, request: web.Request, link: web.WebSocketResponse, has_news: asyncio.Event
    ) -> None:
        sent = Frame()
        with contextlib.suppress(asyncio.TimeoutError, OSError):
            if connection := request.get_extra_info("socket"):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            while not link.closed:
                await has_news.wait()
                has_news.clear()
                message, sent = self._frame.since(sent), self._frame
                await asyncio.wait_for(link.send_str(message), SEND_SECONDS)
        _hang_up(request)


def _hang_up(request: web.Request) -> None:
    """With no goodbye, which would wait behind whatever the client has not taken."""
    if request.transport is not None:
        request.transport.abort()
