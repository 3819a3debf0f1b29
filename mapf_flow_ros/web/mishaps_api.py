"""The routes under /api/simulation, which stall simulated robots and put boxes in their way."""

import math

from aiohttp import web

from mapf_flow_ros.errors import TooLargeError, UnknownRobotError, name_some
from mapf_flow_ros.web import bodies
from mapf_flow_ros.web.api import whole_number
from mapf_flow_ros.web.gateway import Gateway, Mishaps
from mapf_flow_ros.web.refusals import Refusal

MOST_BOXES = 100
_BOX_METRES = 0.5


class MishapsApi:
    def __init__(self, gateway: Gateway):
        self._gateway = gateway

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/simulation/stalls", self._stall),
            web.post("/api/simulation/boxes", self._drop_box),
            web.delete("/api/simulation/boxes/{id}", self._remove_box),
        ]

    def _mishaps(self) -> Mishaps:
        if self._gateway.mishaps is None:
            raise Refusal(404, "this console does not simulate its robots")
        return self._gateway.mishaps

    async def _stall(self, request: web.Request) -> web.Response:
        mishaps = self._mishaps()
        fields = {"robots": bodies.names, "seconds": bodies.positive}
        body = await bodies.read_body(request, fields, required=tuple(fields))
        known = {robot.name for robot in (await self._gateway.look()).snapshot.robots}
        if unknown := [repr(name) for name in body["robots"] if name not in known]:
            raise Refusal(422, UnknownRobotError(f"there is no robot named {name_some(unknown)}"))

        def stall() -> None:
            for name in set(body["robots"]):
                mishaps.stall(name, body["seconds"])

        await self._gateway.command(stall)
        return web.json_response({})

    async def _drop_box(self, request: web.Request) -> web.Response:
        mishaps, manager = self._mishaps(), self._gateway.manager
        fields = {"x": bodies.number, "y": bodies.number, "size": bodies.positive}
        body = await bodies.read_body(request, fields, required=("x", "y"))
        x, y, side = body["x"], body["y"], body.get("size", _BOX_METRES)

        def drop() -> int:
            snapshot = manager.snapshot()
            if snapshot.occupancy is None or not snapshot.occupancy.contains((x, y)):
                raise Refusal(422, f"a box at ({x:.2f}, {y:.2f}) would be off the map")
            if len(mishaps.boxes) >= MOST_BOXES:
                raise Refusal(422, TooLargeError(f"there are {MOST_BOXES} boxes; take one away"))
            for robot in snapshot.robots:
                outside = (max(abs(offset) - side / 2, 0) for offset in (robot.x - x, robot.y - y))
                if math.hypot(*outside) < manager.settings.robot_radius:
                    message = f"the box would land on {robot.name}"
                    raise Refusal(422, message, {"error_robots": [robot.name]})
            return mishaps.drop_box(x, y, side)

        return web.json_response({"id": await self._gateway.command(drop)}, status=201)

    async def _remove_box(self, request: web.Request) -> web.Response:
        mishaps, given = self._mishaps(), request.match_info["id"]
        box = whole_number(given)

        def remove() -> None:
            if box is None or box not in mishaps.boxes:
                raise Refusal(404, f"there is no box {given[:40]!r}")
            mishaps.remove_box(box)

        await self._gateway.command(remove)
        return web.json_response({})
