"""How much of the cores an experiment really gets, while other work may be using them."""

import hashlib
import time
from concurrent.futures import ThreadPoolExecutor

DISTURBED = 0.85  # a share of the cores below this
_PROBE_SECONDS = 0.05  # many of the scheduler's turns
_DATA = bytes(1 << 17)


def free_cores(wanted: int) -> float:
    """Keep `wanted` threads busy for a moment, and count the cores' worth that they were given."""

    def spin(_: int) -> float:
        began, used = time.perf_counter(), time.thread_time()
        while time.perf_counter() - began < _PROBE_SECONDS:
            hashlib.sha256(_DATA)  # releases the GIL
        return (time.thread_time() - used) / (time.perf_counter() - began)

    with ThreadPoolExecutor(wanted) as threads:
        return sum(threads.map(spin, range(wanted)))
