"""Measures of time and memory."""

import re
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

type Job = Callable[[], Any]


def cpu_seconds(job: Job, repeats: int = 1) -> float:
    """The median CPU time of a call, over all threads."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return float(np.median(times))


def peak_megabytes() -> float:
    """The most memory that this process has held so far."""
    # On Linux, getrusage starts from the peak of the process that launched this one.
    if (status := Path("/proc/self/status")).exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1024**2 if sys.platform == "darwin" else peak / 1024
