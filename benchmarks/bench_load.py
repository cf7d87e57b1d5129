"""Eight users moving sliders for a minute, on loopback. Any failed request ends it with an error."""

from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import psutil
import users
from browser import serving
from measure import memory_gb, report, targets

SECONDS = 60


def main() -> None:
    targets()
    with serving() as (url, process), ThreadPoolExecutor(1) as pool:
        alone = np.median([time_s for _, _, time_s in users.crowd(url, 1, 5)])
        running, memory = pool.submit(users.crowd, url, 8, SECONDS), []
        while wait([running], 0.5).not_done:
            memory.append(memory_gb(psutil.Process(process.pid)))
        moves = running.result()
    waited = np.median([time_s for _, _, time_s in moves])
    report("The median wait for a new track, with 8 users", waited, "s", f"{alone:.2f} s for one user", most=0.7)
    report("Wrong replies", users.wrong(moves), "", f"among {len(moves):,}", most=0)
    report(
        "The server's peak memory",
        max(memory),
        "GB",
        f"{max(memory[: len(memory) // 2]):.2f} GB in the first half",
        most=1,
    )


if __name__ == "__main__":
    main()
