"""The console's server. It has a thread of its own, and only ever posts to the fleet's."""

import asyncio
import errno
import socket
import threading

from aiohttp import web
from aiohttp.typedefs import Handler

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.fleet import FleetManager
from mapf_flow_ros.web.access import Access
from mapf_flow_ros.web.api import FleetApi
from mapf_flow_ros.web.bodies import MOST_BYTES
from mapf_flow_ros.web.files import file_routes
from mapf_flow_ros.web.gateway import Gateway, Mishaps
from mapf_flow_ros.web.mishaps_api import MishapsApi
from mapf_flow_ros.web.refusals import refusals_as_json

_CLOSE_SECONDS = 1.0
_HEADERS = {
    "Cache-Control": "no-store",
    # Only the page's own files run, and no other site can frame its buttons.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Console:
    """Serves from when it is made until it is closed. `address` is that of the page.

    `mishaps` are the simulated robots, if the fleet is simulated.
    """

    def __init__(self, manager: FleetManager, access: Access, mishaps: Mishaps | None = None):
        application = build_application(manager, access, mishaps)
        listener = _listen(access.host, access.port)
        self.port: int = listener.getsockname()[1]
        self.address = access.address(self.port)
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(application, listener)),
            name="console",
            daemon=True,
        )
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5 * _CLOSE_SECONDS)

    async def _serve(self, application: web.Application, listener: socket.socket) -> None:
        # No access log, since a WebSocket's address has the token in it.
        runner = web.AppRunner(
            application, access_log=None, auto_decompress=False, shutdown_timeout=_CLOSE_SECONDS
        )
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            while not self._closing.is_set():
                await asyncio.sleep(0.1)
        finally:
            await runner.cleanup()


def build_application(
    manager: FleetManager, access: Access, mishaps: Mishaps | None
) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        access.check(request)
        return await handler(request)

    async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def hang_up(_application: web.Application) -> None:
        api.live.close()

    gateway = Gateway(manager, mishaps)
    api = FleetApi(gateway, access.read_only)
    application = web.Application(middlewares=[refusals_as_json, guard], client_max_size=MOST_BYTES)
    application.add_routes([*api.routes(), *MishapsApi(gateway).routes(), *file_routes()])
    application.on_response_prepare.append(add_headers)
    application.on_shutdown.append(hang_up)
    return application


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            cause = "another program has that port; choose another, or 0 for any that is free"
        raise BadInputError(f"the console cannot listen on {host}, port {port}: {cause}") from None
