"""How the console says no: a status, and a body that names the cause."""

import logging
from collections.abc import Mapping
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from mapf_flow_ros.errors import BadInputError, MapfFlowError, NotReadyError, TooLargeError

_LOG = logging.getLogger(__name__)


class Refusal(Exception):
    """`fields` join `error_code` and `error_msg` in the body."""

    def __init__(
        self, status: int, error: MapfFlowError | str, fields: Mapping[str, Any] | None = None
    ):
        super().__init__(str(error))
        self.status = status
        code = error.code if isinstance(error, MapfFlowError) else _code_of(status)
        self.body = {"error_code": code, "error_msg": str(error), **(fields or {})}


def _code_of(status: int) -> int:
    kinds = {413: TooLargeError, 500: MapfFlowError, 503: NotReadyError}
    return kinds.get(status, BadInputError).code


@web.middleware
async def refusals_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = {}
    try:
        return await handler(request)
    except Refusal as raised:
        refusal = raised
    except web.HTTPError as error:
        refusal = Refusal(error.status, f"{request.method} {request.path:.80}: {error.reason}")
        headers = {name: value for name, value in error.headers.items() if name == "Allow"}
    except Exception as error:
        _LOG.exception("the console failed at %s %r", request.method, request.path)
        refusal = Refusal(500, f"internal error: {error!r}")
    if refusal.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    return web.json_response(refusal.body, status=refusal.status, headers=headers)
