"""Motus files with the real layouts and made-up contents."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd

NIGHT = 1_630_000_000.0
ALLTAGS_ROW = {
    "hitID": 0, "runID": 1, "batchID": 1, "ts": NIGHT, "tsCorrected": NIGHT, "sig": -60.0, "freqsd": 0.01,
    "motusTagID": 501, "ambigID": None, "port": "1", "runLen": 20, "motusFilter": 1, "tagDeployID": 9001,
    "recvDeployID": 1, "recvDeployLat": 43.0, "recvDeployLon": -80.0, "recvDeployAlt": None, "recv": "SG-1",
    "recvDeployName": "North", "antType": "yagi-9", "antBearing": 180.0, "antHeight": 8.0, "nomFreq": 166.38,
}  # fmt: skip
SOUTH = {"recvDeployID": 2, "recvDeployLat": 42.82, "recv": "SG-2", "recvDeployName": "South", "antBearing": 0.0}


def run(start_s=0.0, count=20, **columns):
    """One pass of a tag by an antenna, as alltags rows."""
    times = NIGHT + start_s + 10.25 * np.arange(count)
    signal = (-55 - 15 * np.linspace(-1, 1, count) ** 2).round(3)
    return pd.DataFrame(ALLTAGS_ROW | {"ts": times, "tsCorrected": times, "sig": signal} | columns)


def alltags(*runs):
    table = pd.concat(runs or [run(), run(900, **SOUTH)], ignore_index=True)
    return table.assign(hitID=table["hitID"].where(table["hitID"] > 0, table.index + 1000))


def tables(hits=40):
    """Tag 501 passes North, where port 2 hears nothing, and then South."""
    half = hits // 2
    return {
        "hits": pd.DataFrame({
            "hitID": np.arange(hits), "runID": np.repeat([1, 2], half), "batchID": np.repeat([1, 2], half),
            "ts": NIGHT + np.append(10.0 * np.arange(half), 900 + 10.0 * np.arange(half)),
            "sig": -50.0 - np.arange(hits) % 20,
        }),
        "runs": pd.DataFrame({"runID": [1, 2], "motusTagID": 501, "ant": "1", "len": half, "motusFilter": 1.0}),
        "batches": pd.DataFrame({"batchID": [1, 2], "motusDeviceID": [11, 12]}),
        "recvs": pd.DataFrame({"deviceID": [11, 12], "serno": ["SG-1", "SG-2"]}),
        "recvDeps": pd.DataFrame({
            "deployID": [1, 2], "deviceID": [11, 12], "serno": ["SG-1", "SG-2"], "name": ["North", "South"],
            "latitude": [43.0, 42.82], "longitude": -80.0, "elevation": None, "tsStart": NIGHT - 1e6, "tsEnd": None,
            "utcOffset": None,
        }),
        "antDeps": pd.DataFrame({
            "deployID": [1, 1, 2], "port": ["1", "2", "1"], "antennaType": "yagi-9", "bearing": [180.0, 90.0, 0.0],
            "heightMeters": 8.0,
        }),
        "tagDeps": pd.DataFrame({"tagID": [501, 502], "deployID": [9001, 9002], "tsStart": NIGHT - 1e6, "tsEnd": None}),
        "tagAmbig": pd.DataFrame({"ambigID": [-7], "motusTagID1": 501, "motusTagID2": 502}),
        "deprecated": pd.DataFrame({"batchID": [99]}),
    }  # fmt: skip


SCHEMA = {
    "hits": "hitID runID batchID ts sig sigSD noise freq freqSD slop burstSlop validated",
    "hitsBlu": "hitID batchID sync product revision payload",
    "runs": "runID batchIDbegin tsBegin tsEnd done motusTagID ant len nodeNum motusFilter",
    "runsFilters": "filterID runID motusTagID probability",
    "batches": "motusProjectID batchID source motusDeviceID monoBN tsStart tsEnd numHits motusJobID motusUserID ts",
    "deprecated": "batchID batchFilter removed",
    "recvs": "serno deviceID",
    "recvDeps": """deployID projectID serno receiverType deviceID status name siteName stationName fixtureType latitude
        longitude elevation isMobile tsStart tsEnd utcOffset stationID macAddress""",
    "antDeps": """deployID port antennaType bearing heightMeters cableLengthMeters cableType mountDistanceMeters
        mountBearing polarization2 polarization1 antFreq""",
    "tags": "tagID projectID mfgID type codeSet manufacturer model lifeSpan nomFreq offsetFreq bi pulseLen",
    "tagDeps": """tagID deployID projectID tsStart tsEnd deferSec speciesID markerType markerNumber sex age latitude
        longitude elevation comments test attachment tsStartCode tsEndCode bandNumber id bi fullID status""",
    "tagAmbig": """ambigID ambigProjectID motusTagID1 motusTagID2 motusTagID3 motusTagID4 motusTagID5 motusTagID6
        masterAmbigID""",
    "gps": "gpsID batchID ts gpsts lat lon alt quality lat_mean lon_mean n_fixes",
    "nodeData": """nodeDataID batchID ts nodeNum ant sig battery temperature nodets firmware solarVolt solarCurrent
        solarCurrentCumul lat lon""",
    "nodeDeps": "deployID nodeDeployID latitude longitude tsStart tsEnd",
    "species": "id english french scientific group sort",
    "activity": """batchID motusDeviceID ant year month day hourBin numTags pulseCount numRuns numHits run2 run3 run4
        run5 run6 run7plus numGPSfix""",
}
"""The columns of the tables that yagitrack reads, as the motus R package 6 makes them."""


def database(path, contents=None):
    """Each table has all its real columns and no other."""
    contents = tables() if contents is None else contents
    with closing(sqlite3.connect(path)) as connection:
        for name in sorted(contents, key=lambda name: name == "hits"):
            real = SCHEMA[name].split()
            assert set(contents[name]) <= set(real), name
            contents[name].reindex(columns=real).to_sql(name, connection, index=False)
    return path


DTA = """SRX800 Information:
Receiver S/N:  6458\xb0
Site Code: 0001

Antenna  Gain
   1      80
   2      80

Active scan_table:
CHANNEL  FREQUENCY
   0     166.380

ID Only Records:
Date      Time           Channel  Tag ID  Antenna  Power
07/09/16  02:10:05.2500  0        393     A2       131
07/09/16  02:10:15.0000  0        999     1        40
07/09/16  02:10:25.0000  0        393     A1+A2    120

Site Code: 0002
ID + GPS Positions:
Date      Time           Channel  Tag ID  Antenna  Power  Latitude  Longitude
07/09/16  02:00:00.0000  0        393     AH0      77     41.3      -71.3
07/09/16  02:00:05.0000  0        393
End of Data
"""
DTA_STATIONS = """station,port,lat,lon,bearing_deg,antenna
0001,1,41.4,-71.2,30,yagi-9
0001,2,41.4,-71.2,210,yagi-9
0002,1,41.3,-71.3,90,yagi-5
"""
