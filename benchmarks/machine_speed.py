"""Times a fixed loop beside a benchmark, because the speed of a shared machine can halve within a run."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

EVERY_S = 0.1


def _loop_ms() -> float:
    """Give the CPU time of a little plain Python. Waiting for a core or for the GIL does not count."""
    start_s, texts = time.thread_time(), {}
    for number in range(5000):
        texts[number] = str(number)
    return 1000 * (time.thread_time() - start_s)


@contextmanager
def loop_times_ms() -> Iterator[list[float]]:
    """Yield a list that gains one time of the loop every tenth of a second."""
    times_ms, done = [_loop_ms()], threading.Event()

    def keep_timing() -> None:
        while not done.wait(EVERY_S):
            times_ms.append(_loop_ms())

    (thread := threading.Thread(target=keep_timing)).start()
    try:
        yield times_ms
    finally:
        done.set()
        thread.join()


def described(times_ms: list[float]) -> str:
    low, high = np.percentile(times_ms, [10, 90])
    return f"a fixed loop took {low:.2f} to {high:.2f} ms"
