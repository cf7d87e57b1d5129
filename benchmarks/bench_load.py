"""Eight users moving sliders for a minute, on loopback. Any failed request ends it with an error."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import psutil
import users
from browser import serving
from measure import TIMED_HEADERS, memory_gb, report, run, table

USERS = 8
DURATION_S = 60


def median_wait_s(moves: list[tuple[object, object, float]]) -> float:
    return float(np.median([wait_s for _, _, wait_s in moves]))


def main() -> None:
    memories_gb = []
    with serving() as (url, server), ThreadPoolExecutor(1) as pool:
        alone_s = median_wait_s(users.crowd(url, users=1, seconds=5))
        crowd = pool.submit(users.crowd, url, users=USERS, seconds=DURATION_S)
        while wait([crowd], timeout=0.5).not_done:
            memories_gb.append(memory_gb(psutil.Process(server.pid)))
        moves = crowd.result()

    table(*TIMED_HEADERS)
    beside = f"{alone_s:.2f} s for one user"
    report(f"The median wait for a new track, with {USERS} users", median_wait_s(moves), "s", beside, most=0.7)
    report("Wrong replies", users.wrong(moves), "", f"among {len(moves):,}", most=0)
    first_half_gb = max(memories_gb[: len(memories_gb) // 2])
    report("The server's peak memory", max(memories_gb), "GB", f"{first_half_gb:.2f} GB in the first half", most=1)


if __name__ == "__main__":
    sys.exit(run(main))
