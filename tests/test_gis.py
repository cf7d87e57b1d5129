"""Areas as GIS programs save them."""

import json
import shutil
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from samples import ESRI, KML, LEASE, write

from yagitrack import InputError
from yagitrack.core.readers.formats import gis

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
def test_any_stated_projection_with_its_names(tmp_path, kind, crs):
    path = by_gdal(tmp_path, kind.replace("zip", "shp"), crs)
    if kind == "zip":
        path = tmp_path / shutil.make_archive(tmp_path / "lease", "zip", tmp_path, "parts")
    assert is_the_lease(gis.area([path])) and [name for name, _ in gis.shapes([path])[1]] == ["Höhe 1"]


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
