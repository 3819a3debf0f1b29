"""check_console.py MAPF_FLOW: fails unless that command serves the page, and moves a robot."""

import json
import re
import subprocess
import sys
import time
import urllib.request

PATIENCE = 120

command = ["timeout", str(PATIENCE), sys.argv[1], "serve", "--port", "0", "--robots", "1"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        (address,) = re.findall(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def fetch(path, body=None):
            data = body and json.dumps(body).encode()
            request = urllib.request.Request(
                address + path, data, {"Content-Type": "application/json"}
            )
            with opener.open(request, timeout=PATIENCE) as reply:
                return reply.read()

        for path in ("/", "/page/main.js", "/page/map/view.js"):
            fetch(path)
        fetch("/api/requests", {"goals": [[-2.0, -0.5]]})
        while (request := json.loads(fetch("/api/state"))["requests"][0])["state"] != "ended":
            time.sleep(0.2)
    finally:
        server.terminate()
print(json.dumps({key: request[key] for key in ("state", "error_code", "error_msg")}))
sys.exit(request["error_code"] != 0)
