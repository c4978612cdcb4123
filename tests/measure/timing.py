"""Taking times and memory."""

import gc
import time

import numpy as np


def side_by_side(*works, rounds=25, clock=time.perf_counter):
    """Each work's median seconds, taken in turns after one round to warm up."""
    times = np.zeros((rounds + 1, len(works)))
    for row in times:
        for column, work in enumerate(works):
            gc.collect()
            start = clock()
            work()
            row[column] = clock() - start
    return np.median(times[1:], 0).tolist()
