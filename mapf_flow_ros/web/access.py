"""Who may watch the fleet, and who may command it."""

import hmac
import ipaddress
import os
import secrets
import socket
from collections.abc import Iterable
from urllib.parse import unquote, urlsplit

from aiohttp import web

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.web.refusals import Refusal

TOKEN_VARIABLE = "MAPF_FLOW_TOKEN"

_READING = ("GET", "HEAD")


class Access:
    """Where the console listens, and what it asks of a client.

    With no `token`, that of the environment is used. Off loopback, one is made if there is none.
    `allowed_hosts` are more names by which the console may be reached, such as a proxy's. They
    mean that others can reach it, and so they too call for a token.
    """

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 8080,
        *,
        token: str | None = None,
        read_only: bool = False,
        allowed_hosts: Iterable[str] = (),
    ):
        if not host.strip():
            raise BadInputError("the console's host is empty; give 0.0.0.0 for every address")
        self.host, self.port, self.read_only = host.strip().strip("[]"), port, read_only
        self._names = {_allowed_name(name) for name in allowed_hosts}
        token = (token or os.environ.get(TOKEN_VARIABLE, "")).strip()
        is_private = _is_loopback(self.host) and not self._names
        self.made_token = not token and not is_private
        self.token = secrets.token_urlsafe(18) if self.made_token else token
        if not _is_loopback(self.host):
            machine = socket.gethostname().lower()
            self._names |= {self.host.lower(), machine, f"{machine.partition('.')[0]}.local"}

    def address(self, port: int) -> str:
        """The page's address. It has a token that was made here, but not one that is a secret."""
        ip = _ip(self.host)
        host = socket.gethostname() if ip is not None and ip.is_unspecified else self.host
        fragment = f"#token={self.token}" if self.made_token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/{fragment}"

    def describe(self) -> str:
        who = "whoever has the token" if self.token else "anyone on this machine"
        return f"{who} may {'watch, and nobody may command' if self.read_only else 'command'}"

    def check(self, request: web.Request) -> None:
        """Raise a `Refusal` unless this client may do what it asks."""
        self._check_host(request)
        self._check_origin(request)
        # The page itself holds nothing of the fleet, and must load in order to ask for the token.
        if self.token and request.path.startswith("/api/"):
            self._check_token(request)
        if self.read_only and request.method not in _READING:
            raise Refusal(403, "this console is read-only")

    def _check_host(self, request: web.Request) -> None:
        """A site can point its own name at this machine, and so become the page's origin."""
        given = request.headers.get("Host", "")
        name = _host_name(given)
        reached_at = request.get_extra_info("sockname") or ("",)
        if not (name and (_is_loopback(name) or name in self._names or name == reached_at[0])):
            raise Refusal(
                403, f"the Host {given[:80]!r} is not one of this console's names or allowed hosts"
            )

    def _check_origin(self, request: web.Request) -> None:
        """A browser lets any site send a POST or open a WebSocket, but says which site did."""
        origin, host = request.headers.get("Origin"), request.headers["Host"].lower()
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Refusal(403, f"the Origin {origin[:80]!r} is not this console's own page")

    def _check_token(self, request: web.Request) -> None:
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        # A browser can set no header on a WebSocket, and only Latin-1 in any other.
        given = [request.query.get("token", "")]
        if scheme.lower() == "bearer":
            given += [bearer.strip(), unquote(bearer.strip())]
        if not any(given):
            raise Refusal(401, "this console needs its token, as `Authorization: Bearer TOKEN`")
        if not any(hmac.compare_digest(_bytes(token), _bytes(self.token)) for token in given):
            raise Refusal(401, "the token is wrong")


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    ip = _ip(host)
    return host.lower() == "localhost" if ip is None else ip.is_loopback


def _host_name(host_and_port: str) -> str:
    """In lower case, or empty if it is anything more than a host and a port."""
    try:
        parts = urlsplit(f"//{host_and_port}")
        _ = parts.port
    except ValueError:
        return ""
    is_plain = parts.netloc == host_and_port and "@" not in host_and_port
    return (parts.hostname or "") if is_plain else ""


def _allowed_name(given: str) -> str:
    name = given.lower() if _ip(given) else _host_name(given)
    if not name:
        raise BadInputError(f"an allowed host is a name such as fleet.example.com, not {given!r}")
    return name
