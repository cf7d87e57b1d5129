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
    beside = f"median wait {waited:.2f} s, against {alone:.2f} s for one user"
    report(f"Wrong replies among {len(moves):,} from 8 users", users.wrong(moves), "", beside, most=0)
    report(
        "The server's peak memory",
        max(memory),
        "GB",
        f"{max(memory[: len(memory) // 2]):.2f} GB in the first half",
        most=1,
    )


if __name__ == "__main__":
    main()
