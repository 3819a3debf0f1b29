"""Vehicles of VDA 5050 2.1 and their broker, on a simulated clock, under the master control."""

import json
import math
from datetime import datetime, timezone

import numpy as np

from mapf_flow_ros.fleet import FleetManager, FleetSettings, MoveRequest
from mapf_flow_ros.sim.measures import least_gap
from mapf_flow_ros.vda5050.master_control import MasterControl

STEP = 0.05
SETTINGS = FleetSettings(margin=0.1, motion="smooth", concurrent=True)


class ModelVehicle:
    """It drives straight from node to node, and holds every order to the standard's rules."""

    def __init__(self, serial, place, speed, version="2.1.0"):
        self.serial, self.speed, self.version = serial, speed, version
        self.place, self.yaw, self.map_id = np.array(place, float), 0.0, "hall"
        self.overrides, self.refuses, self.is_on, self.visualises = {}, False, True, True
        self.stale_place = None
        self.restart()

    def restart(self):
        self.order, self.nodes, self.last_node = ("", 0), [], None
        self.errors, self.paused, self.driving = [], False, False
        self.counts, self.has_news = {}, True

    def hear(self, kind, message):
        self.has_news = True
        if kind == "order":
            return self._take(message)
        for action in message["actions"]:
            if action["actionType"] == "cancelOrder":
                self.nodes = []
            elif action["actionType"].endswith("Pause"):
                self.paused = action["actionType"] == "startPause"

    def _take(self, order):
        key, (first, *rest) = (order["orderId"], order["orderUpdateId"]), order["nodes"]
        if self.refuses:
            about = [{"referenceKey": "orderId", "referenceValue": key[0]}]
            error = {"errorType": "noRouteError", "errorLevel": "WARNING", "errorReferences": about}
            self.errors = [{**error, "errorDescription": "too steep"}]
            return
        base = [node for node in self.nodes if node["released"]]
        if key[0] == self.order[0]:
            if key[1] <= self.order[1]:
                return
            assert first == (base[-1] if base else self.last_node), "the update does not stitch"
        elif key[1] > 0:
            return  # An update of an order that it has forgotten.
        else:
            assert not self.nodes, "a new order came while another ran"
            allowed = first["nodePosition"]["allowedDeviationXY"]
            assert math.dist(self.place, _place_of(first)) <= allowed
            self.last_node = first
        self.order, self.nodes, self.errors = key, base + rest, []

    def drive(self):
        may_go = bool(self.nodes and self.nodes[0]["released"]) and not self.paused
        may_go = may_go and not self.overrides
        self.has_news |= may_go != self.driving
        self.driving = may_go
        if may_go:
            way = _place_of(self.nodes[0]) - self.place
            if (length := math.hypot(*way)) > self.speed * STEP:
                self.place = self.place + way * self.speed * STEP / length
                self.yaw = math.atan2(way[1], way[0])
            else:
                self.last_node, self.place, self.has_news = (
                    self.nodes.pop(0),
                    self.place + way,
                    True,
                )
                self.yaw = self.last_node["nodePosition"].get("theta", self.yaw)

    def message(self, kind, now, **fields):
        self.counts[kind] = self.counts.get(kind, 0) + 1
        x, y = (self.place if self.stale_place is None else self.stale_place).tolist()
        position = {"x": x, "y": y, "theta": self.yaw, "mapId": self.map_id}
        body = {
            "headerId": self.counts[kind],
            "timestamp": datetime.fromtimestamp(now, timezone.utc).isoformat(),
            "version": self.version,
            "agvPosition": {**position, "positionInitialized": True},
        }
        if kind == "state":
            body |= {
                "orderId": self.order[0],
                "orderUpdateId": self.order[1],
                "nodeStates": self.nodes,
                "edgeStates": [],
                "driving": self.driving,
                "paused": self.paused,
                "operatingMode": "AUTOMATIC",
                "errors": self.errors,
                "safetyState": {"eStop": "NONE", "fieldViolation": False},
                **self.overrides,
            }
        return f"model/{self.serial}/{kind}", json.dumps(body | fields).encode()


def _place_of(node):
    return np.array([node["nodePosition"]["x"], node["nodePosition"]["y"]])


class ModelPlant:
    """Each message takes a step to arrive, and is lost with the chance `loss`."""

    def __init__(self, occupancy, vehicles, *, loss=0.0, seed=0):
        self.occupancy, self.vehicles, self.loss = occupancy, vehicles, loss
        self.now, self.steps, self.track = 1000.0, 0, []
        self.sent, self.inbound, self._outbound = [], [], []
        self._random = np.random.default_rng(seed)
        self.restart_master()

    def restart_master(self, map_id=""):
        self.manager = FleetManager(SETTINGS, lambda: self.now, inline=True)
        self.manager.set_map(self.occupancy)
        self.master = MasterControl(self.manager, self, lambda: self.now, map_id)

    def received(self):
        inbound, self.inbound = self.inbound, []
        return [message for message in inbound if self._random.random() >= self.loss]

    def publish(self, topic, payload):
        _, serial, kind = topic.split("/")
        self.sent.append((serial, kind, json.loads(payload)))
        if self._random.random() >= self.loss:
            self._outbound.append(self.sent[-1])

    def step(self):
        self.now, self.steps = self.now + STEP, self.steps + 1
        outbound, self._outbound = self._outbound, []
        self.master.step()
        self.manager.step()
        for vehicle in (vehicle for vehicle in self.vehicles if vehicle.is_on):
            for serial, kind, message in outbound:
                if serial == vehicle.serial:
                    vehicle.hear(kind, message)
            vehicle.drive()
            if vehicle.has_news:
                self.inbound.append(vehicle.message("state", self.now))
            elif vehicle.visualises and self.steps % 4 == 0:
                self.inbound.append(vehicle.message("visualization", self.now))
            vehicle.has_news = False
        self.track.append([vehicle.place for vehicle in self.vehicles])

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / STEP)):
            if until():
                return True
            self.step()
        return until()

    def send(self, goals, **fields):
        return self.manager.submit(MoveRequest(goals=np.array(goals, float), **fields))

    def finish(self, request_id, seconds=120):
        assert self.run(seconds, lambda: self.manager.request(request_id).state == "ended")
        self.run(1.5)
        return self.manager.request(request_id)

    def robot(self, name):
        (robot,) = (one for one in self.manager.snapshot().robots if one.name == name)
        return robot

    @property
    def least_gap(self):
        return least_gap(np.array(self.track))
