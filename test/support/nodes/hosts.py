"""Two hosts on one machine: network namespaces joined by a link that can lose packets.

The namespaces have no name and no way out, and they vanish with their last process.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys

_TOOLS = {"ip": "iproute2", "nft": "nftables", "nsenter": "util-linux", "unshare": "util-linux"}
_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def _isolated():
    """A command prefix. Whatever the command starts ends with it."""
    as_root = ["--map-root-user"] if os.geteuid() else []
    return ["unshare", *as_root, "--net", "--pid", "--mount-proc", "--kill-child"]


def why_unavailable():
    for tool, package in _TOOLS.items():
        if not shutil.which(tool, path=_PATH):
            return f"`{tool}` is missing: install {package}"
    probe = "ip link add near type veth peer name far && nft add table inet probe"
    done = _run_isolated(["sh", "-c", probe], 60)
    return done.returncode and f"no privilege to make network namespaces: {done.stdout.strip()}"


def only_loopback():
    """A command prefix for a network of its own, if one is to be had. It keeps the process id."""
    if why_unavailable():
        return []
    as_root = ["--map-root-user"] if os.geteuid() else []
    script = f'{shutil.which("ip", path=_PATH)} link set lo up && exec "$@"'
    return ["unshare", *as_root, "--net", "sh", "-c", script, "sh"]


def run_on_a_new_host(script, seconds):
    return _run_isolated([sys.executable, "-u", script], seconds)


def _run_isolated(command, seconds):
    environment = {
        **os.environ,
        "PATH": _PATH,
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        # Otherwise Fast DDS could see that both hosts are one machine, and use shared memory.
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }
    return subprocess.run(
        [*_isolated(), *command],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=seconds,
    )


class Link:
    """From this host to a far one, on which a command runs if it is prefixed with `far`."""

    def __init__(self, far_pid):
        self.far = ["nsenter", "--target", str(far_pid), "--net"]
        _run("ip", "link", "add", "near", "type", "veth", "peer", "far", "netns", str(far_pid))
        self._ends = {"near": [], "far": self.far}
        for number, (end, host) in enumerate(self._ends.items(), 1):
            setup = f"link set lo up\naddress add 10.77.0.{number}/24 dev {end}\nlink set {end} up"
            _run(*host, "ip", "-batch", "-", stdin=setup)

    def lose(self, percent):
        """Drop this share of the packets in each direction, and start counting anew."""
        for end, host in self._ends.items():
            rules = f"""
                flush ruleset
                table inet link {{
                    counter offered {{}}
                    counter lost {{}}
                    chain input {{
                        type filter hook input priority 0
                        iifname != "{end}" accept
                        counter name offered
                        numgen random mod 100 <= {percent - 1} counter name lost drop
                    }}
                }}
            """
            _run(*host, "nft", "--file", "-", stdin=rules)

    def counted(self):
        """How many packets were `offered` and `lost` on their way to this host."""
        entries = json.loads(_run("nft", "--json", "list", "counters"))["nftables"]
        return {e["counter"]["name"]: e["counter"]["packets"] for e in entries if "counter" in e}


@contextlib.contextmanager
def link_to_another_host():
    is_new_host = os.getpid() == 1 and not _run("ip", "-oneline", "link", "show", "up").strip()
    assert is_new_host, "only for a script under run_on_a_new_host, since it replaces the firewall"
    holder = ["unshare", "--net", "sh", "-c", "echo; read -r _"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as far_host:
        far_host.stdout.readline()
        yield Link(far_host.pid)


def _run(*command, stdin=""):
    return subprocess.check_output(command, input=stdin, text=True, timeout=60)
