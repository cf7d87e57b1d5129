"""What a survey or the birds showed of the antennas: the file, and its effect on the model."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, model_validator

from .. import documents
from ..errors import InputError
from ..geo.projection import Projection, distance_m
from ..model.observation import SCALE_PER_SD
from ..model.receiver import db_from_signal
from ..support.arrays import Array
from . import health
from .learned import SAME_MAST_M, Learned
from .season import FrozenModel
from .stations import usual_p0

FORMAT = "yagitrack-calibration"
VERSION = 4
SAVED_CALIBRATION = "calibration.json"
"""A report's name for a calibration that was never a file. The report carries a copy."""
TABLE_COLUMNS = [
    "station", "port", "status", "detections", "gain_db", "gain_sd_db",
    "bearing_deg", "bearing_error_deg", "bearing_sd_deg", "beamwidth_deg", "noise_db", "threshold",
]  # fmt: skip


class Curve(FrozenModel):
    """For a Lotek, the paper's constants. For a receiver in dB, ``b`` is the dB logged per dB received."""

    b: Annotated[float, Field(ge=0.01, le=10)]
    P0: Annotated[float, Field(ge=1e-22, le=1e-3)]


class Measured(FrozenModel):
    gain_db: Annotated[float, Field(ge=-100, le=100)]
    """The gain against an antenna of its type on the receiver's curve."""
    gain_sd_db: Annotated[float, Field(gt=0, le=100)]
    bearing_deg: float | None
    bearing_error_deg: float | None
    bearing_sd_deg: Annotated[float, Field(gt=0, le=360)]
    length: Annotated[float, Field(ge=0, le=50)]
    """The beam's shape: the Yagi's effective length in wavelengths."""
    beamwidth_deg: float
    fill_db: Annotated[float, Field(ge=-80, le=30)]
    shoulder: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """How much more scattering fills the pattern ahead. Files of version 1 have none."""
    noise_db: Annotated[float, Field(gt=0, le=100)]
    threshold: Annotated[float, Field(ge=-200, le=255)]
    """The weakest signal that it logs, in the receiver's unit."""
    b: Annotated[float, Field(ge=0.001, le=100)]
    reference_db: Annotated[float, Field(ge=-1e4, le=1e4)]
    """With ``b``, this gives the port's own curve."""
    hears: Annotated[float, Field(gt=0, le=1)]
    """The share of strong bursts that it logs."""
    height_m: Annotated[float, Field(gt=0, le=10_000)]
    """The height above the reflecting surface."""
    height_sd: Annotated[float, Field(gt=0, le=5)]
    phase_blur: Annotated[float, Field(ge=0, le=10)]


class Antenna(FrozenModel):
    station: str
    port: str
    lat: float
    lon: float
    receiver: str
    detections: int
    status: Literal["ok", "misaimed", "swapped", "dead", "not covered"]
    measured: Measured | None = None


class Calibration(FrozenModel):
    """A GPS survey, what was learned from the birds, or both. Version 1 had only the survey.

    Version 2 also holds beam shapes, mast heights, receivers' curves and single tags' power. They still apply, but are
    not learned, since they did not improve the tracks of birds left out. Surveyed bearings are absolute, so correcting
    the station table as well does no harm.
    """

    tag: str = ""
    time_s: float = 0.0
    """The middle of the survey. Antennas deployed at other times are left as listed."""
    receivers: dict[str, Curve] = Field(default_factory=dict)
    antennas: list[Antenna] = Field(default_factory=list)
    findings: list[str] = Field(default_factory=list)
    not_covered: list[str] = Field(default_factory=list)
    learned: Learned | None = None

    @model_validator(mode="after")
    def _has_measurements(self) -> "Calibration":
        if not self.learned and not any(antenna.measured for antenna in self.antennas):
            raise ValueError("no antenna was measured")
        return self

    @classmethod
    def from_json(cls, document: Any, name: str) -> "Calibration":
        documents.check_format(document if isinstance(document, dict) else {}, name, FORMAT, VERSION)
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))
            raise InputError(f"{name}, at {where}: {first['msg']}.") from None

    @classmethod
    def read(cls, file: str | PathLike[str] | None) -> "Calibration | None":
        return cls.from_json(documents.read(Path(file)), Path(file).name) if file else None

    def document(self) -> dict[str, Any]:
        return {"format": FORMAT, "version": VERSION, **self.model_dump(mode="json")}

    def table(self) -> pd.DataFrame:
        """Return the figures of each antenna that heard the tag or should have. With no survey, the health report."""
        if self.learned and not self.antennas:
            return health.table(self.learned)
        rows = {}
        for number, antenna in enumerate(self.antennas):
            if antenna.measured or antenna.status == "dead":
                figures = antenna.measured.model_dump() if antenna.measured else {}
                rows[number] = antenna.model_dump(include={"station", "port", "status", "detections"}) | figures
        return pd.DataFrame.from_dict(rows, "index").reindex(columns=TABLE_COLUMNS).round(1)

    def curves_in_words(self) -> list[str]:
        return [
            f"The {kind} receivers' curve: b = {curve.b:.4g}, P0 = {curve.P0:.4g}."
            for kind, curve in self.receivers.items()
        ]

    def matches(self, stations: pd.DataFrame) -> dict[int, Antenna]:
        """Return the surveyed antenna for each row of a station table that the survey speaks for, by position."""
        surveyed = {(antenna.station.casefold(), antenna.port, antenna.receiver): antenna for antenna in self.antennas}
        matched = {}
        for position, row in enumerate(stations.itertuples()):
            antenna = surveyed.get((row.station.casefold(), row.port, row.receiver))
            if (
                antenna
                and row.start <= self.time_s <= row.end
                and distance_m(row.lat, row.lon, antenna.lat, antenna.lon) < SAME_MAST_M
            ):
                matched[position] = antenna
        return matched

    def applied(self, records: Array, stations: pd.DataFrame, projection: Projection, tag: str = "") -> Array:
        """Return ``ANTENNA`` records with what was measured in place of what was listed or assumed."""
        records = records.copy()
        for kind, curve in self.receivers.items():  # the curve holds for every receiver of its kind
            of_this_kind = (stations["receiver"] == kind).to_numpy()
            if of_this_kind.any():
                records["b"][of_this_kind] = curve.b
                records["p0"][of_this_kind] *= curve.P0 / usual_p0(kind)
        north_rad = projection.true_north_rad(stations["lat"].to_numpy(), stations["lon"].to_numpy())
        for position, antenna in self.matches(stations).items():
            record = records[position]
            record["dead"] = antenna.status == "dead"
            measured = antenna.measured or self._like_its_neighbours(antenna)
            if measured is not None:
                _enter_measurements(record, measured, north_rad[position])
        return self.learned.applied(records, stations, tag) if self.learned else records

    @property
    def survey(self) -> "Calibration | None":
        """The calibration without what was learned, or None if that leaves nothing."""
        return self.model_copy(update={"learned": None}) if self.antennas else None

    @classmethod
    def combined(cls, survey: "Calibration | None", learned: Learned | None) -> "Calibration | None":
        if survey and survey.antennas:
            return survey.model_copy(update={"learned": learned})
        return cls(learned=learned, findings=health.findings(learned)) if learned else None

    def _like_its_neighbours(self, antenna: Antenna) -> Measured | None:
        """Return typical measurements of the same mast and receiver, for an antenna that the survey missed.

        Left as listed, it would be trusted more than those beside it that were found wanting.
        """
        beside = [
            other.measured
            for other in self.antennas
            if other.measured and other.station == antenna.station and other.receiver == antenna.receiver
        ]
        if not beside:
            return None
        middling = sorted(beside, key=lambda measured: measured.b)[len(beside) // 2]
        gain_db = float(np.median([measured.gain_db for measured in beside]))
        return middling.model_copy(update={"bearing_deg": None, "gain_db": gain_db, "gain_sd_db": 4.0})


def _enter_measurements(record: Array, measured: Measured, north_rad: float) -> None:
    """Write a survey's measurements into one ``ANTENNA`` record. ``north_rad`` is true north on the flight's plane."""
    record["calibrated"] = True
    record["height"] = measured.height_m
    for name in ("b", "reference_db", "fill_db", "shoulder", "noise_db", "hears", "height_sd", "phase_blur"):
        record[name] = getattr(measured, name)
    record["p0"] *= 10 ** (-measured.gain_db / 10)
    record["gain_sd"] = measured.gain_sd_db
    record["threshold_db"] = db_from_signal(record, measured.threshold)
    if measured.bearing_deg is not None:
        azimuth = np.radians(measured.bearing_deg) + north_rad
        record["axis_x"] = np.sin(azimuth)
        record["axis_y"] = np.cos(azimuth)
        record["blind"] = False
        record["length"] = measured.length
        record["turn_sd"] = SCALE_PER_SD * np.radians(measured.bearing_sd_deg)


def learned_in(calibration: Calibration | None) -> Learned | None:
    return calibration.learned if calibration else None
