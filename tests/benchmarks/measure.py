"""Runs a command in a fresh process, and measures it from start to exit."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass

GRIDMODEL = [sys.executable, "-m", "gridmodel"]


@dataclass
class Measured:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    output: str

    def __str__(self):
        return f"{self.seconds:6.2f} s  {self.cpu_seconds:6.2f} CPU s  {self.peak_mb:5.0f} MB"


def measure(command, repeats=1):
    """The quickest of `repeats` runs. The command must succeed."""
    return min((_once(command) for _ in range(repeats)), key=lambda run: run.seconds)


def _once(command):
    """A child's peak memory starts at its parent's. So this file is run as a small go-between."""
    between = [sys.executable, "-I", __file__, *map(str, command)]
    return Measured(*json.loads(subprocess.check_output(between)))


def _run(command):
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed:\n{output}")
    seconds = time.perf_counter() - started
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output


if __name__ == "__main__":
    print(json.dumps(_run(sys.argv[1:])))
