"""The routes under /api that watch and command any fleet."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from aiohttp import web

from mapf_flow_ros.errors import MapfFlowError, NoMapError, NotReadyError, QueueFullError
from mapf_flow_ros.fleet import RequestView
from mapf_flow_ros.space.formations import SHAPES, formation_goals
from mapf_flow_ros.web import bodies
from mapf_flow_ros.web.documents import Document, plan_document, request_document, state_document
from mapf_flow_ros.web.frames import Frame, Framer
from mapf_flow_ros.web.gateway import Gateway, Moment
from mapf_flow_ros.web.live import LiveFeed
from mapf_flow_ros.web.refusals import Refusal

Result = TypeVar("Result")


class FleetApi:
    def __init__(self, gateway: Gateway, read_only: bool):
        self._gateway, self._manager, self._read_only = gateway, gateway.manager, read_only
        self._framer = Framer()
        self.live = LiveFeed(self._next_frame)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/state", self._state),
            web.get("/api/setup", self._setup),
            web.get("/api/map.png", self._map),
            web.get("/api/shapes/{name}", self._shape),
            web.get("/api/live", self.live.serve),
            web.post("/api/requests", self._submit),
            web.get("/api/requests/{id}", self._request),
            web.delete("/api/requests/{id}", self._cancel),
            web.post("/api/stop", self._stop),
            web.post("/api/confirm_pose", self._confirm_pose),
        ]

    async def _next_frame(self) -> Frame:
        moment = await self._gateway.look()
        return self._framer.frame(moment, self._setup_document(moment))

    def _setup_document(self, moment: Moment) -> Document:
        settings, picture = self._manager.settings, self._gateway.picture_of(moment.snapshot)
        return {
            "map": None if picture is None else picture.document,
            "robot_radius": settings.robot_radius,
            "margin": settings.margin,
            "shapes": [*SHAPES, *settings.formations],
            "named_shapes": list(settings.formations),
            "read_only": self._read_only,
            "simulated": moment.simulation is not None,
        }

    async def _state(self, _request: web.Request) -> web.Response:
        moment = await self._gateway.look()
        document = state_document(moment.snapshot)
        return web.json_response({**document, "simulation": moment.simulation})

    async def _setup(self, _request: web.Request) -> web.Response:
        return web.json_response(self._setup_document(await self._gateway.look()))

    async def _map(self, _request: web.Request) -> web.Response:
        picture = self._gateway.picture_of((await self._gateway.look()).snapshot)
        if picture is None:
            raise Refusal(503, NoMapError("no map has arrived"))
        png = await asyncio.to_thread(lambda: picture.png)
        return web.Response(body=png, content_type="image/png")

    async def _shape(self, request: web.Request) -> web.Response:
        count = whole_number(request.query.get("count", ""))
        if count is None or not 1 <= count <= bodies.MOST_GOALS:
            raise Refusal(400, f"count must be a whole number from 1 to {bodies.MOST_GOALS:,}")
        shape, named = request.match_info["name"], self._manager.settings.formations
        try:
            goals = formation_goals(shape, count, spacing=1.0, robot_radius=0.5, named=named)
        except MapfFlowError as error:
            raise Refusal(404, error) from None
        return web.json_response({"goals": goals.tolist()})

    async def _submit(self, request: web.Request) -> web.Response:
        move = await bodies.read_move(request)
        number = await self._command(lambda: self._manager.submit(move))
        return web.json_response(
            {"id": number}, status=202, headers={"Location": f"/api/requests/{number}"}
        )

    async def _request(self, request: web.Request) -> web.Response:
        view = await self._named_request(request)
        plan = None if view.plan is None else plan_document(view.plan)
        return web.json_response({**request_document(view), "plan": plan})

    async def _cancel(self, request: web.Request) -> web.Response:
        number = (await self._named_request(request)).id
        was_running = await self._command(lambda: self._manager.cancel(number))
        return web.json_response({"id": number, "cancelled": was_running})

    async def _named_request(self, request: web.Request) -> RequestView:
        given = request.match_info["id"]
        number = whole_number(given)
        if number is None or (view := await self._gateway.request(number)) is None:
            raise Refusal(404, f"there is no request {given[:40]!r}, or it ended long ago")
        return view

    async def _stop(self, _request: web.Request) -> web.Response:
        await self._gateway.stop()
        return web.json_response({})

    async def _confirm_pose(self, request: web.Request) -> web.Response:
        body = await bodies.read_body(request, {"robot": bodies.name}, required=("robot",))
        await self._command(lambda: self._manager.confirm_pose(body["robot"]))
        return web.json_response({})

    async def _command(self, act: Callable[[], Result]) -> Result:
        try:
            return await self._gateway.command(act)
        except MapfFlowError as error:
            raise _refusal(error) from None


def _refusal(error: MapfFlowError) -> Refusal:
    status = 422
    if isinstance(error, QueueFullError):
        status = 429
    elif isinstance(error, NotReadyError):
        status = 503
    place = None if error.place is None else [float(metres) for metres in error.place]
    blamed = {"error_robots": list(error.names), "error_goals": list(error.goals)}
    return Refusal(status, error, {**blamed, "error_place": place})


def whole_number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 20 else None
