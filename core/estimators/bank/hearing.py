"""What the readings so far show of the antennas: which is loudest, which are silent, and how noisy they are."""

import numpy as np

from ...model.behaviour import STEP_S
from ...model.parameters import MODEL
from ...settings import Settings
from ...support.arrays import Array
from ..listening import LOUD_DB, silence_weight
from ..solver import SOLVER
from .radio import Silences

NOISE_MEMORY = 20
"""The noise is a running mean over about so many differences between an antenna's readings."""
FIRST_NOISE_WEIGHT = 3
"""The model's usual noise counts as so many differences."""
SD_PER_DIFFERENCE = float(np.sqrt(np.pi) / 2)
"""A normal's standard deviation, over the mean absolute difference between two draws."""


class Hearing:
    def __init__(self, antennas: Array, settings: Settings) -> None:
        self.antennas = antennas
        self.settings = settings
        self.last_s = np.full(len(antennas), -np.inf)
        self.last_db = np.zeros(len(antennas))
        self.logged_s = np.full(len(antennas), -np.inf)
        """When each antenna last logged anything, including hits that were passed over."""
        self.weakest_db = np.full(antennas["tower"].max() + 1, np.inf)
        """For each tower, its weakest reading."""
        self.noise_db = settings.noise_db or MODEL.noise_db
        """The standard deviation of one reading."""
        self._difference_count = FIRST_NOISE_WEIGHT

    def use_antennas(self, antennas: Array) -> None:
        """Take a list that starts with the present antennas. Those that follow have heard nothing."""
        new_antennas = len(antennas) - len(self.antennas)
        new_towers = max(antennas["tower"].max() + 1 - len(self.weakest_db), 0)
        self.antennas = antennas
        self.last_s = np.append(self.last_s, np.full(new_antennas, -np.inf))
        self.logged_s = np.append(self.logged_s, np.full(new_antennas, -np.inf))
        self.last_db = np.append(self.last_db, np.zeros(new_antennas))
        self.weakest_db = np.append(self.weakest_db, np.full(new_towers, np.inf))

    def note(self, time_s: float, antenna: int, db: float) -> None:
        if not self.settings.noise_db and time_s - self.last_s[antenna] < STEP_S:
            self._difference_count = min(self._difference_count + 1, NOISE_MEMORY)
            sample_db = SD_PER_DIFFERENCE * abs(db - self.last_db[antenna])
            self.noise_db += (sample_db - self.noise_db) / self._difference_count
        self.last_s[antenna] = time_s
        self.logged_s[antenna] = time_s
        self.last_db[antenna] = db
        tower = self.antennas["tower"][antenna]
        self.weakest_db[tower] = min(self.weakest_db[tower], db)

    def loudest(self, time_s: float) -> np.void:
        """Return the ``ANTENNA`` whose latest reading is the loudest of the past minute."""
        return self.antennas[np.where(time_s - self.last_s <= STEP_S, self.last_db, -np.inf).argmax()]

    def silences(self, time_s: float) -> Silences:
        """Return the antennas that logged nothing in the past minute, and should have if the bird were loud.

        A tower that has not yet heard this bird may be dead, so its silences count for less. A threshold that has not
        been measured is the tower's weakest reading.
        """
        antennas = self.antennas
        loudest = self.loudest(time_s)
        in_reach = np.hypot(antennas["x"] - loudest["x"], antennas["y"] - loudest["y"]) < SOLVER.reach_m
        silent = np.flatnonzero(in_reach & ~antennas["blind"] & ~antennas["dead"] & (time_s - self.logged_s > STEP_S))
        weakest_db = self.weakest_db[antennas["tower"][silent]]
        has_heard = np.isfinite(weakest_db)
        implied_db = np.where(has_heard, np.minimum(weakest_db, LOUD_DB), 0.0)
        measured_db = antennas["threshold_db"][silent]
        return Silences(
            antennas=silent,
            threshold_db=np.where(np.isnan(measured_db), implied_db, measured_db),
            scale_db=float(np.linalg.norm([MODEL.antenna_db, MODEL.fading_db, MODEL.threshold_sd_db, MODEL.noise_db])),
            logging_chance=MODEL.logs,
            weight=silence_weight(self.settings, np.where(has_heard, 0.0, MODEL.dead_tower)),
        )
