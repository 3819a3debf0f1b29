"""The console's one way to the fleet, whose thread must never wait for a client."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

from mapf_flow_ros.errors import CancelledError
from mapf_flow_ros.fleet import FleetManager, FleetSnapshot, RequestView
from mapf_flow_ros.web.documents import Document
from mapf_flow_ros.web.map_picture import MapPicture
from mapf_flow_ros.web.refusals import Refusal

ANSWER_SECONDS = 10.0

Result = TypeVar("Result")


class Mishaps(Protocol):
    """What a user may do to simulated robots. It is used on the fleet's thread only."""

    @property
    def boxes(self) -> Mapping[int, tuple[float, float, float]]:
        """The x, y and side of each."""

    @property
    def stalled(self) -> Collection[str]: ...

    def stall(self, name: str, seconds: float) -> None: ...

    def drop_box(self, x: float, y: float, side: float) -> int: ...

    def remove_box(self, box: int) -> None: ...


@dataclass(frozen=True, eq=False)
class Moment:
    snapshot: FleetSnapshot
    simulation: Document | None


class Gateway:
    """However many clients ask, the fleet takes one snapshot and one command at a time."""

    def __init__(self, manager: FleetManager, mishaps: Mishaps | None):
        self.manager, self.mishaps = manager, mishaps
        self._turn = asyncio.Lock()
        self._looking: asyncio.Future[Moment] | None = None
        self._picture: MapPicture | None = None
        self._stops = 0

    async def look(self) -> Moment:
        """The fleet after its next step."""
        if self._looking is None or self._looking.done():
            self._looking = asyncio.wrap_future(self.manager.look(self._moment))
        return await _answer(asyncio.shield(self._looking))

    async def request(self, number: int) -> RequestView | None:
        asked = self.manager.look(lambda: self.manager.request(number))
        return await _answer(asyncio.wrap_future(asked))

    async def command(self, act: Callable[[], Result]) -> Result:
        """Run `act` on the fleet's thread. If that does not come to it in time, it never will."""
        stops = self._stops

        async def in_turn() -> Result:
            async with self._turn:
                if self._stops != stops:
                    raise Refusal(409, CancelledError("a stop overtook this command"))
                return await asyncio.wrap_future(self.manager.post(act))

        return await _answer(in_turn())

    async def stop(self) -> None:
        """A stop waits behind no other command, and is never withdrawn."""
        self._stops += 1
        await _answer(asyncio.shield(asyncio.wrap_future(self.manager.post(self.manager.stop))))

    def picture_of(self, snapshot: FleetSnapshot) -> MapPicture | None:
        if snapshot.occupancy is None:
            return None
        if self._picture is None or self._picture.occupancy is not snapshot.occupancy:
            self._picture = MapPicture(snapshot.occupancy)
        return self._picture

    def _moment(self) -> Moment:
        simulation = None
        if self.mishaps is not None:
            boxes = [
                {"id": box, "x": x, "y": y, "size": side}
                for box, (x, y, side) in self.mishaps.boxes.items()
            ]
            simulation = {"boxes": boxes, "stalled": sorted(self.mishaps.stalled)}
        return Moment(self.manager.snapshot(), simulation)


async def _answer(pending: Awaitable[Result]) -> Result:
    try:
        return await asyncio.wait_for(pending, ANSWER_SECONDS)
    except asyncio.TimeoutError:
        raise Refusal(503, f"the fleet did not answer within {ANSWER_SECONDS:g} s") from None
