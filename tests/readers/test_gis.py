"""Areas as GIS programs save them."""

import json
import os
import shutil
import socketserver
import sqlite3
import struct
import subprocess
import sys
import threading
import warnings
import zipfile
from contextlib import closing

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from samples import DETECTIONS, ESRI, KML, LEASE, STATIONS, as_listed, write

from yagitrack import InputError
from yagitrack.core.geo.projection import GEOD
from yagitrack.core.readers.formats import gis
from yagitrack.core.readers.formats.maps import geopackage

BOX = shapely.from_geojson(LEASE)


def projected(crs):
    to = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return shapely.transform(BOX.segmentize(0.02), lambda points: np.column_stack(to.transform(*points.T)))


def by_gdal(folder, ending, crs):
    (folder / "parts").mkdir()
    path, names = folder / "parts" / f"lease.{ending}", np.array(["Höhe 1"], object)
    shapes = shapely.to_wkb([projected(crs)])
    pyogrio.raw.write(path, shapes, [names], ["LEASE_NAME"], geometry_type="Polygon", crs=crs, encoding="UTF-8")
    return path


def is_the_lease(area):
    return area.shape.symmetric_difference(BOX).area < 1e-3 * BOX.area


@pytest.mark.parametrize("crs", ["EPSG:4269", "EPSG:3857", "EPSG:26919", "EPSG:3438"])
@pytest.mark.parametrize("kind", ["shp", "zip", "gpkg", "geojson"])
@pytest.mark.slow
def test_any_stated_projection_with_its_names(tmp_path, kind, crs):
    path = by_gdal(tmp_path, kind.replace("zip", "shp"), crs)
    if kind == "zip":
        path = tmp_path / shutil.make_archive(tmp_path / "lease", "zip", tmp_path, "parts")
    assert is_the_lease(gis.area([path])) and [one.name for one in gis.shapes([path])[1]] == ["Höhe 1"]


def test_kml_kmz_and_esri_json(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    mercator = json.loads(ESRI) | {"spatialReference": {"wkid": 102100, "latestWkid": 3857}}
    mercator["features"][0]["geometry"]["rings"] = [shapely.get_coordinates(projected(3857))[::-1].tolist()]
    texts = {"a.kml": KML, "a.json": ESRI, "b.json": json.dumps(mercator)}
    for path in (tmp_path / "a.kmz", *(write(tmp_path, name, text) for name, text in texts.items())):
        assert is_the_lease(gis.area([path])) and gis.shapes([path])[1][0][0] == "Lease"


def test_with_no_projection_stated_it_is_asked_for_unless_plainly_degrees(tmp_path):
    path = by_gdal(tmp_path, "shp", "EPSG:26919")
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"does not state its projection.*--area-crs"):
        gis.area([path])
    assert is_the_lease(gis.area([path], crs="EPSG:26919")) and is_the_lease(gis.area([write(tmp_path, "a", LEASE)]))


def test_a_file_that_only_points_to_another_is_not_followed(tmp_path):
    target = write(tmp_path, "private.kml", KML)
    pointers = [
        f"<kml><NetworkLink><Link><href>{target}</href></Link></NetworkLink></kml>",
        f'<OGRVRTDataSource><OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
        "</OGRVRTDataSource>",
    ]
    for text in pointers:
        with pytest.raises(InputError, match=r"does not fetch|holds no shapes"):
            gis.area([write(tmp_path, "a.kml", text)])


def test_the_old_keyword_form_of_a_prj(tmp_path):
    path = by_gdal(tmp_path, "shp", "EPSG:26919")
    path.with_suffix(".prj").write_text("Projection UTM\nZone 19\nDatum NAD83\nUnits METERS\nParameters\n")
    assert is_the_lease(gis.area([path]))


@pytest.mark.parametrize("form", ["WKT1_GDAL", "WKT1_ESRI", "WKT2_2019", "PROJ"])
@pytest.mark.parametrize("code", ["EPSG:3857", "EPSG:3438", "EPSG:4269", "ESRI:102003"])
@pytest.mark.slow
def test_a_projection_written_out_in_full(tmp_path, code, form):
    crs = pyproj.CRS(code)
    with warnings.catch_warnings(action="ignore"):
        text = crs.to_proj4() if form == "PROJ" else crs.to_wkt(form, pretty=form == "WKT2_2019")
    assert is_the_lease(gis.area([write(tmp_path, "a.json", shapely.to_geojson(projected(code)))], crs=text))


def test_a_geopackage_with_its_own_projection_a_view_and_a_curve(tmp_path):
    path = by_gdal(tmp_path, "gpkg", "+proj=laea +lat_0=41 +lon_0=-71 +datum=WGS84")
    circle = b"GP\0\1\0\0\0\0" + struct.pack("<BIIBII6d", 1, 10, 1, 1, 8, 3, -1000, 0, 1000, 0, -1000, 0)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"CREATE VIEW round AS SELECT 'Round' name, x'{circle.hex()}' geom")
        db.execute(
            "INSERT INTO gpkg_geometry_columns SELECT 'round', 'geom', 'CURVEPOLYGON', srs_id, 0, 0 FROM gpkg_contents"
        )
    polygons = gis.area([path]).polygons
    assert polygons["Höhe 1"].symmetric_difference(BOX).area < 1e-3 * BOX.area
    assert abs(GEOD.geometry_area_perimeter(polygons["Round"])[0]) == pytest.approx(np.pi * 1e6, rel=0.01)


@pytest.mark.parametrize(("rows", "cause"), [("WHERE n < 0", "takes too long"), ("", "MB of features")])
def test_a_view_that_never_ends_is_refused(tmp_path, monkeypatch, rows, cause):
    monkeypatch.setattr(geopackage, "MOST_STEPS", 2)
    path, endless = by_gdal(tmp_path, "gpkg", "EPSG:4326"), "WITH c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c)"
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"CREATE VIEW v AS {endless} SELECT zeroblob(100000) geom FROM c {rows}")
        db.execute("UPDATE gpkg_geometry_columns SET table_name = 'v'")
    with pytest.raises(InputError, match=cause):
        gis.area([path])


WATCHER = """
import os, sys, time
while True:
    for pipe in sys.argv[1:]:
        try:
            opened = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)  # fails until a reader waits
            print(pipe, flush=True)
            os.close(opened)
        except OSError:
            time.sleep(0.001)
"""


@pytest.fixture
def private(tmp_path):
    """A pipe in place of a private file, which fails the test if anything opens it."""
    if not hasattr(os, "mkfifo"):
        pytest.skip("this system has no named pipes")
    pipes = [tmp_path / f"private{ending}" for ending in ("", ".shp", ".shx", ".dbf")]
    for pipe in pipes:
        os.mkfifo(pipe)
    with subprocess.Popen([sys.executable, "-Sc", WATCHER, *pipes], stdout=subprocess.PIPE, text=True) as watcher:
        yield pipes[0]
        watcher.kill()
        assert watcher.stdout.read() == ""


WGS84 = 'GEOGCS["a",DATUM["b",SPHEROID["c",6378137,298.257223563]{}],PRIMEM["Greenwich",0],UNIT["degree",0.01745329]{}]'
POINTERS = {
    "definition": "+init=OTHER:1",
    "spaced": "+proj=longlat +init = OTHER:1",
    "grid": "+proj=longlat +ellps=GRS80 +nadgrids=@null,OTHER",
    "geoid": "+proj=longlat +ellps=GRS80 +geoidgrids=OTHER",
    "json": '{"init": "OTHER:1"}',
    "extension": WGS84.format("", ',EXTENSION["PROJ4","+init=OTHER:1"]'),
    "datum": WGS84.format(',EXTENSION["PROJ4_GRIDS","OTHER"]', ""),
    "method": f'PROJCS["a",{WGS84.format("", "")},PROJECTION["PROJ tinshift file=OTHER"],UNIT["metre",1]]',
    "parameter": f"""BOUNDCRS[SOURCECRS[{WGS84.format("", "")}],TARGETCRS[{pyproj.CRS(4326).to_wkt()}],
        ABRIDGEDTRANSFORMATION["a",METHOD["NTv2",ID["EPSG",9615]],
        PARAMETERFILE["Latitude and longitude difference file","OTHER"]]]""",
}


@pytest.mark.parametrize("kind", ["geojson", "esri", "esri feature", "shp", "gpkg", "answer"])
def test_a_projection_opens_no_other_file(tmp_path, private, kind):
    path = by_gdal(tmp_path, "gpkg" if kind == "gpkg" else "shp", "EPSG:4326")
    for pointer in POINTERS.values():
        text, esri = pointer.replace("OTHER", str(private)), json.loads(ESRI)
        if kind == "shp":
            path.with_suffix(".prj").write_text(text)
        elif kind == "gpkg":
            with closing(sqlite3.connect(path)) as db, db:
                db.execute("UPDATE gpkg_spatial_ref_sys SET organization = 'NONE', definition = ?", [text])
        else:
            stated = {"spatialReference": {"wkt": text}}
            document = {
                "geojson": json.loads(LEASE) | {"crs": {"type": "name", "properties": {"name": text}}},
                "esri": esri | stated,
                "esri feature": esri["features"][0]["geometry"] | stated,
                "answer": json.loads(LEASE),
            }
            path = write(tmp_path, "a.json", json.dumps(document[kind]))
        with pytest.raises(InputError, match="could name another file"):
            gis.area([path], crs=text if kind == "answer" else None)


@pytest.mark.parametrize(
    "schema",
    [
        "CREATE VIRTUAL TABLE v USING VirtualShape('OTHER', 'UTF-8', 4326)",
        "CREATE VIRTUAL TABLE v USING VirtualText('OTHER', 'UTF-8')",
        "CREATE VIRTUAL TABLE v USING VirtualOGR('OTHER')",
        "CREATE VIEW v AS SELECT fid, geom, gdal_get_pixel_value('OTHER', 1, 'pixel', 0, 0) name FROM lease",
    ],
)
@pytest.mark.parametrize("listed", [True, False])
def test_a_geopackage_opens_no_other_file(tmp_path, private, schema, listed):
    path = by_gdal(tmp_path, "gpkg", "EPSG:4326")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("PRAGMA writable_schema = ON")
        row = "view" if "VIEW" in schema else "table", schema.replace("OTHER", str(private))
        db.execute("INSERT INTO sqlite_master VALUES (?, 'v', 'v', 0, ?)", row)
        if listed:
            db.execute("INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('v', 'features', 4326)")
            db.execute("INSERT INTO gpkg_geometry_columns VALUES ('v', 'geom', 'POLYGON', 4326, 0, 0)")
    if listed:
        with pytest.raises(InputError, match="cannot be read as a map: no such"):
            gis.area([path])
    else:
        assert list(gis.area([path]).polygons) == ["Höhe 1"]


@pytest.mark.parametrize(
    "part",
    [
        "<styleUrl>OTHER#a</styleUrl>",
        '<ExtendedData><SchemaData schemaUrl="OTHER#a"/></ExtendedData>',
        "<Model><Link><href>OTHER</href></Link></Model>",
        '<Data name="a"><value>PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nFILE_RECORDS = 1\nRECORD_BYTES = 1\n'
        '^TABLE = "../..OTHER"\nEND\n</value></Data>',
    ],
)
def test_a_kml_opens_no_other_file(tmp_path, private, part):
    text = KML.replace("<Polygon>", part.replace("OTHER", str(private)) + "<Polygon>")
    assert is_the_lease(gis.area([write(tmp_path, "a.kml", text)]))


@pytest.fixture
def address(monkeypatch):
    """The address of a loopback server, which fails the test if anything connects to it."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    clients = []
    with socketserver.TCPServer(("127.0.0.1", 0), lambda request, client, server: clients.append(client)) as server:
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}).start()
        yield f"http://127.0.0.1:{server.server_address[1]}/private"
        server.shutdown()
    assert clients == []


@pytest.fixture(params=["private", "address"])
def elsewhere(request):
    """A file, and then an address, that nothing may open."""
    return str(request.getfixturevalue(request.param))


VRT = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>OTHER</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
LINKS = "<NetworkLink><Link><href>OTHER</href></Link></NetworkLink><GroundOverlay><Icon><href>OTHER</href></Icon>"
GPX = """<gpx><trk><link href="OTHER"/><trkseg><trkpt lat="41.4" lon="-71.2"><ele>30.5</ele><time>
    2016-07-18T22:00:00Z
</time></trkpt></trkseg></trk></gpx>"""
AREAS_THAT_POINT = {
    "kml links": KML.replace("</kml>", f"{LINKS}</GroundOverlay></kml>"),
    "kml with a vrt": KML.replace("</kml>", f"{VRT}</kml>"),
    "geojson crs": json.dumps(json.loads(LEASE) | {"crs": {"type": "link", "properties": {"href": "OTHER"}}}),
    "geojson page": json.dumps(json.loads(LEASE) | {"links": [{"rel": "next", "href": "OTHER"}]}),
    "esri page": json.dumps(json.loads(ESRI) | {"exceededTransferLimit": True, "url": "OTHER"}),
    "esri with a vrt": json.dumps({"description": VRT} | json.loads(ESRI)),
}


def read_gps(folder, text):
    files = {"detections.csv": DETECTIONS, "stations.csv": STATIONS, "a.gpx": text}
    return as_listed(*(write(folder, name, content) for name, content in files.items())).truth


@pytest.mark.parametrize("case", AREAS_THAT_POINT)
def test_what_an_area_points_to_is_not_opened(tmp_path, elsewhere, case):
    text = AREAS_THAT_POINT[case].replace("OTHER", elsewhere)
    assert is_the_lease(gis.area([write(tmp_path, "a", text)]))


def test_a_shapefile_is_not_taken_for_the_vrt_at_its_end(tmp_path, elsewhere):
    path = by_gdal(tmp_path, "shp", "EPSG:4326")
    path.write_bytes(path.read_bytes() + VRT.replace("OTHER", elsewhere).encode())
    assert is_the_lease(gis.area([path]))


def test_what_a_gps_track_points_to_is_not_opened(tmp_path, elsewhere):
    fixes = read_gps(tmp_path, GPX.replace("OTHER", elsewhere))
    assert fixes[["time_s", "lat", "lon", "altitude_m"]].to_numpy().tolist() == [[1468879200, 41.4, -71.2, 30.5]]
    with pytest.raises(InputError, match="not sound GPX"):
        read_gps(tmp_path, (GPX + VRT).replace("OTHER", elsewhere))


def test_an_external_entity_is_refused(tmp_path, elsewhere):
    doctype = f'<!DOCTYPE a [<!ENTITY other SYSTEM "{elsewhere}">]>'
    kml = KML.replace("<kml", f"{doctype}<kml").replace("Lease", "&other;")
    with pytest.raises(InputError, match="not sound KML"):
        gis.area([write(tmp_path, "a.kml", kml)])
    with pytest.raises(InputError, match="not sound GPX"):
        read_gps(tmp_path, doctype + GPX.replace("30.5", "&other;"))


def test_a_mistyped_latitude_in_a_gps_track_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"4l\.4"):
        read_gps(tmp_path, GPX.replace("41.4", "4l.4"))


def test_a_kml_placemark_is_named_by_its_schema(tmp_path):
    schema = '<Document><Schema name="s" id="s"><SimpleField name="LEASE_NAME" type="string"/></Schema><Placemark>'
    data = '<ExtendedData><SchemaData schemaUrl="doc.kml#s"><SimpleData name="LEASE_NAME">North</SimpleData>'
    text = KML.replace("<Placemark><name>Lease</name>", f"{schema}{data}</SchemaData></ExtendedData>")
    path = write(tmp_path, "a.kml", text.replace("</kml>", "</Document></kml>"))
    assert list(gis.area([path]).polygons) == ["North"]
