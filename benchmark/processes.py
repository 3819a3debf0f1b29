"""What another process has cost so far."""

import os
from pathlib import Path


def cpu_seconds(pid: int) -> float:
    """Over all its threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
