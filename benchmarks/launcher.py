"""Runs a command, and writes its exit status, seconds and megabytes to a file: `launcher.py FILE LIMIT COMMAND...`.

The command is killed after LIMIT seconds, unless that is 0.

Linux counts a parent's peak memory as its child's too, so the parent of a measured process must be as small as this.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    report, limit, *command = sys.argv[1:]
    started = time.perf_counter()
    child = os.posix_spawn(command[0], command, os.environ)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
    signal.alarm(int(limit))
    _, status, usage = os.wait4(child, 0)
    signal.alarm(0)
    seconds = time.perf_counter() - started
    Path(report).write_text(json.dumps([os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss / 1024]))
