"""Fails unless the output of `mapf-flow demo --json` shows that all arrived with no contact."""

import json
import sys

result = json.load(sys.stdin)
print(json.dumps(result))
radius = result["robot_radius"]
if not 0 < result["arrived"] == result["robots"]:
    sys.exit("not every robot arrived")
if result["min_gap"] < 2 * radius or result["min_clearance"] < radius:
    sys.exit("a robot touched something")
