"""One exception and one error code for each cause.

Codes come in blocks of 100: bad input, no plan, not ready, and a run that ended early.
"""

from collections.abc import Iterable


class MapfFlowError(Exception):
    """Base of every refusal. `robots` and `goals` index the inputs at fault.

    `place` is the (x, y) to look at, if there is one. The fleet manager, whose robots come and
    go, gives their `names` in place of `robots`.
    """

    code = 1

    def __init__(
        self,
        message: str,
        *,
        robots: Iterable[int] = (),
        goals: Iterable[int] = (),
        place: Iterable[float] | None = None,
        names: Iterable[str] = (),
    ):
        super().__init__(message)
        self.robots = tuple(int(robot) for robot in robots)
        self.goals = tuple(int(goal) for goal in goals)
        self.place = None if place is None else tuple(float(value) for value in place)[:2]
        self.names = tuple(names)


class NotBuiltError(MapfFlowError, ImportError):
    """A compiled kernel or the ROS side of the package is missing."""

    code = 2


class BadInputError(MapfFlowError, ValueError):
    """An argument or request is wrong as it stands."""

    code = 100


class BadFileError(BadInputError):
    """A file cannot be read, understood or written."""

    code = 101


class BadMapError(BadInputError):
    """A map or graph is malformed."""

    code = 102


class TooLargeError(BadInputError):
    """The input is past a stated limit."""

    code = 103


class BadStartError(BadInputError):
    """A robot is in an obstacle or off the map."""

    code = 104


class BadGoalError(BadInputError):
    """A goal is in an obstacle or off the map."""

    code = 105


class StartsOverlapError(BadInputError):
    """Two robots overlap."""

    code = 106


class GoalsOverlapError(BadInputError):
    """Two goals are closer than a robot's diameter."""

    code = 107


class BadFormationError(BadInputError):
    """A formation is unknown or malformed."""

    code = 108


class UnknownRobotError(BadInputError):
    """A request names a robot that is not in the fleet."""

    code = 109


class WrongFrameError(BadInputError):
    """A pose or goal is in a frame that cannot be transformed to the map's."""

    code = 110


class InvalidPlanError(BadInputError):
    """A plan failed its check."""

    code = 111


class PlaceTakenError(BadInputError):
    """Another request is sending a robot to the same place."""

    code = 112


class NoPlanError(MapfFlowError):
    """The input is well formed, but there is no plan to give."""

    code = 200


class UnreachableError(NoPlanError):
    """Goals or robots are cut off."""

    code = 201


class GapTooNarrowError(UnreachableError):
    """The only way through is narrower than a robot."""

    code = 202


class InfeasibleError(NoPlanError):
    """It is proved that the robots cannot get past one another."""

    code = 203


class RotationNeededError(InfeasibleError):
    """Only rotating a full ring of robots would work, and rotations are off."""

    code = 204


class TimeLimitError(NoPlanError):
    """No plan was found in time. One may exist."""

    code = 205


class NoSafeLegError(NoPlanError):
    """A pose or goal cannot be joined safely to the graph."""

    code = 206


class UnsafePlanError(NoPlanError):
    """The plan found failed the continuous check, and was withheld."""

    code = 207


class NotReadyError(MapfFlowError):
    """Something that planning needs has not arrived."""

    code = 300


class NoMapError(NotReadyError):
    """No map has arrived."""

    code = 301


class NoPoseError(NotReadyError):
    """A robot's pose has not arrived, or is stale."""

    code = 302


class NoClockError(NotReadyError):
    """Simulated time is on, and no clock has arrived."""

    code = 303


class StillMovingError(NotReadyError):
    """A robot did not come to rest before a new plan."""

    code = 304


class QueueFullError(NotReadyError):
    """Too many requests are waiting already."""

    code = 305


class QueueTimeoutError(NotReadyError):
    """The request's turn did not come in time."""

    code = 306


class EndedEarlyError(MapfFlowError):
    """A solve or a run ended before it was done."""

    code = 400


class CancelledError(EndedEarlyError):
    """The caller cancelled or stopped it."""

    code = 401


class PreemptedError(EndedEarlyError):
    """A newer request took its place."""

    code = 402


class RobotStuckError(EndedEarlyError):
    """A robot made no progress past the time-out."""

    code = 403


class OffRouteError(EndedEarlyError):
    """A robot left its route, or its pose leapt and did not come back."""

    code = 404


class RouteBlockedError(EndedEarlyError):
    """A new map blocks a remaining route, and no other plan exists."""

    code = 405


class TimeJumpError(EndedEarlyError):
    """The clock jumped back."""

    code = 406


class RobotRemovedError(EndedEarlyError):
    """A robot that the request needed was removed from the fleet."""

    code = 407


def name_some(names: Iterable[object], most: int = 8) -> str:
    """List the first few of `names` for a message, and count the rest."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
