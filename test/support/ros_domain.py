"""A ROS domain that no other test run on this machine has."""

import contextlib
import os
import random
import socket

# Their UDP ports lie below Linux's ephemeral range. The low ids are left to people.
DOMAINS = range(40, 100)


def _is_in_use(domain):
    """Whether some DDS participant, such as one left by a killed run, holds a port of it."""
    first_unicast_port = 7400 + 250 * domain + 10
    for port in range(first_unicast_port, first_unicast_port + 16, 2):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                return True
    return False


@contextlib.contextmanager
def private_domain():
    """Hold a domain id. The lock is an abstract socket, which ends with its process."""
    for domain in random.Random(os.urandom(8)).sample(DOMAINS, len(DOMAINS)):
        with socket.socket(socket.AF_UNIX) as lock:
            try:
                lock.bind(f"\0mapf_flow_ros.domain.{domain}")
            except OSError:
                continue
            if not _is_in_use(domain):
                yield domain
                return
    raise RuntimeError(f"all ROS domains from {DOMAINS[0]} to {DOMAINS[-1]} are in use")
