"""Publishes to one vehicle, in the version of the standard that it speaks."""

import json
import uuid
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timezone
from typing import Any

Publish = Callable[[str, bytes], None]


class Outbox:
    def __init__(self, manufacturer: str, serial_number: str, publish: Publish):
        self.version = "2.0.0"
        self._manufacturer, self._serial_number = manufacturer, serial_number
        self._publish = publish
        self._sent: Counter[str] = Counter()

    def send_order(self, order: dict[str, Any]) -> None:
        self._send("order", order)

    def send_action(self, kind: str) -> None:
        actions = [{"actionType": kind, "actionId": uuid.uuid4().hex, "blockingType": "NONE"}]
        body = {"actions": actions}
        if self.version.startswith("2.0"):
            body["instantActions"] = actions  # Some vehicles of 2.0 kept the key of version 1.
        self._send("instantActions", body)

    def _send(self, topic: str, body: dict[str, Any]) -> None:
        stamp = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
        header = {
            "headerId": self._sent[topic],
            "timestamp": stamp.replace("+00:00", "Z"),
            "version": self.version,
            "manufacturer": self._manufacturer,
            "serialNumber": self._serial_number,
        }
        self._sent[topic] += 1
        self._publish(
            f"{self._manufacturer}/{self._serial_number}/{topic}",
            json.dumps(header | body, separators=(",", ":")).encode(),
        )
