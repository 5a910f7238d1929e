"""Find what a command has left running, through /proc."""

import os
from pathlib import Path


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def session_members(leader):
    pids = [int(each.name) for each in Path("/proc").iterdir() if each.name.isdigit()]
    return [pid for pid in pids if is_running(pid) and session_of(pid) == leader]


def session_of(pid):
    try:
        return os.getsid(pid)
    except OSError:
        return None
