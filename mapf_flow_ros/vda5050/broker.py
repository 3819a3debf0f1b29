"""The connection to the MQTT broker. Paho's thread only fills a queue, and reconnects by itself."""

import logging
import os
import ssl
import threading
from collections import deque
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from mapf_flow_ros.errors import BadFileError, BadInputError, NotBuiltError
from mapf_flow_ros.vda5050.incoming import MOST_BYTES

PASSWORD_VARIABLE = "MAPF_FLOW_MQTT_PASSWORD"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MOST_WAITING = 20_000
_KEEP_ALIVE_SECONDS = 10
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Address:
    """`interface` is the first level of every topic."""

    host: str
    port: int
    is_secure: bool
    user: str | None
    interface: str

    @classmethod
    def of(cls, url: str) -> "Address":
        """No message repeats the URL, since it may hold a password by mistake."""
        form = "the broker's address must be mqtt://[USER@]HOST[:PORT][/INTERFACE], or mqtts://…"
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            raise BadInputError(form) from None
        if parts.password is not None:
            raise BadInputError(
                f"other users can read a password in the broker's address; put it in the "
                f"environment variable {PASSWORD_VARIABLE}"
            )
        interface = parts.path.strip("/") or "uagv"
        if parts.scheme not in _PORTS or not parts.hostname or {*interface} & {*"+#"}:
            raise BadInputError(form)
        user = unquote(parts.username) if parts.username else None
        is_secure = parts.scheme == "mqtts"
        return cls(parts.hostname, port or _PORTS[parts.scheme], is_secure, user, interface)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Broker:
    """Topics are given and taken without the interface and version: `maker/serial/state`.

    `ca_file` holds the certificates to trust in place of the system's.
    """

    def __init__(self, url: str, ca_file: str = ""):
        self.address = address = Address.of(url)
        self._prefix = f"{address.interface}/v2/"
        self._waiting: deque[tuple[str, bytes]] = deque(maxlen=_MOST_WAITING)
        self._connected = threading.Event()
        self._said = ""
        self._client = client = _new_client()
        if address.is_secure:
            client.tls_set_context(_tls(ca_file))
        elif ca_file:
            raise BadInputError("a file of certificates needs an address that begins mqtts://")
        if address.user:
            client.username_pw_set(address.user, os.environ.get(PASSWORD_VARIABLE))
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_disconnect, client.on_connect_fail = self._on_disconnect, self._on_connect_fail
        client.reconnect_delay_set(1, 2)

    def open(self) -> None:
        """Returns at once, and keeps trying for as long as the broker is away."""
        self._client.connect_async(self.address.host, self.address.port, _KEEP_ALIVE_SECONDS)
        self._client.loop_start()

    def received(self) -> list[tuple[str, bytes]]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def publish(self, topic: str, payload: bytes) -> None:
        """Nothing is kept for later: an order that came late could be one that no longer holds."""
        if self._connected.is_set():
            self._client.publish(self._prefix + topic, payload)

    def close(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Any, _data: Any, _flags: Any, result: Any, *_more: Any) -> None:
        if result != 0:
            self._say(f"the broker at {self.address} refused the connection: {result}")
            return
        topics = (("state", 0), ("visualization", 0), ("connection", 1))
        client.subscribe([(f"{self._prefix}+/+/{topic}", quality) for topic, quality in topics])
        self._connected.set()
        self._say(f"connected to the broker at {self.address}", logging.INFO)

    def _on_connect_fail(self, *_arguments: Any) -> None:
        trust = ", or its certificate is not trusted" if self.address.is_secure else ""
        self._say(f"the broker at {self.address} cannot be reached{trust}; trying again")

    def _on_disconnect(self, *_arguments: Any) -> None:
        if self._connected.is_set():
            self._connected.clear()
            self._say(f"lost the broker at {self.address}; vehicles finish what was released")

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        # One byte too many is enough to have an oversized message refused.
        self._waiting.append(
            (message.topic.removeprefix(self._prefix), message.payload[: MOST_BYTES + 1])
        )

    def _say(self, text: str, level: int = logging.WARNING) -> None:
        if text != self._said:
            self._said = text
            _log.log(level, text)


def _new_client() -> Any:
    try:
        from paho.mqtt import client
    except ImportError:
        raise NotBuiltError(
            "VDA 5050 needs Paho: pip install paho-mqtt, or apt install python3-paho-mqtt"
        ) from None
    # Ubuntu 24.04 ships Paho 1, which has no versions of its callbacks.
    versions = getattr(client, "CallbackAPIVersion", None)
    return client.Client(versions.VERSION2) if versions else client.Client()


def _tls(ca_file: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=os.path.expanduser(ca_file) or None)
    except OSError as error:
        raise BadFileError(f"{ca_file} cannot be read as certificates: {error}") from None
