"""The files that ship with the console: the page, and the description of the routes."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web

_FOLDER = Path(__file__).parent
# Not from `mimetypes`, which on some systems gives scripts a type that browsers refuse.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".yaml": "application/yaml",
}


def file_routes() -> list[web.RouteDef]:
    """A route for each file, so that no path from a client ever reaches the file system."""
    paths = {"/": _FOLDER / "page" / "index.html", "/openapi.yaml": _FOLDER / "openapi.yaml"}
    for path in sorted((_FOLDER / "page").rglob("*")):
        if path.suffix in _TYPES and path != paths["/"]:
            paths[f"/{path.relative_to(_FOLDER).as_posix()}"] = path
    return [web.get(route, _sender(path)) for route, path in paths.items()]


def _sender(path: Path) -> Callable[[web.Request], Awaitable[web.Response]]:
    content = path.read_bytes()

    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=content, content_type=_TYPES[path.suffix], charset="utf-8")

    return send
