"""The names under which each column is known, best first. Case, spaces and punctuation do not count."""

import re
import unicodedata

_ALIASES = {
    "tag": "tag tagID tag_name motusTagID id bird birdID animal individual",
    "time": "time time_utc ts ts_gmt ts_utc timestamp timestamp_utc datetime datetime_utc time_gmt",
    "date": "date date_utc",
    "station": "station site station_name stationID tower",
    "port": "port ant antenna_port",
    "site_port": "siteant",
    "signal": "signal sig signal_strength power rssi signal_db signal_dbm",
    "lat": "lat latitude lat_deg",
    "lon": "lon longitude long lng lon_deg",
    "elevation_m": "elevation_m elevation",
    "height_m": "height_m height",
    "bearing_deg": "bearing_deg bearing azimuth",
    "antenna": "antenna antenna_type",
    "receiver": "receiver receiver_type",
    "frequency_mhz": "frequency_mhz frequency",
    "start": "start",
    "end": "end",
    "altitude_m": "altitude_m altitude alt",
}


def plain(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


ALIASES = {name: [plain(alias) for alias in aliases.split()] for name, aliases in _ALIASES.items()}
KNOWN = {alias for aliases in ALIASES.values() for alias in aliases}
