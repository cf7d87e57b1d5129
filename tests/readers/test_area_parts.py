"""No part of an area is gained or lost without a notice, and the user can choose among them."""

import json
import zipfile

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely
from samples import ESRI, KML, LEASE, write

from yagitrack import InputError, load_area
from yagitrack.cli import main
from yagitrack.core.geo.projection import Projection
from yagitrack.core.tracks import areas
from yagitrack.core.tracks.path import Draws

BLOCK, CABLE = shapely.box(-71, 41, -70.9, 41.1), shapely.box(-71.5, 41.05, -71, 41.051)


def geojson(folder, *features, encoding="utf-8", **more):
    each = [{"type": "Feature", "properties": own, "geometry": one and one.__geo_interface__} for one, own in features]
    document = {"type": "FeatureCollection", "features": each} | more
    return write(folder, "a.json", json.dumps(document, ensure_ascii=False), encoding)


def ring(west, south, east, north):
    corners = " ".join(f"{x}, {y}" for x, y in shapely.box(west, south, east, north).exterior.coords)
    return f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>"


@pytest.mark.parametrize("mark", [{"TYPE": "Easement"}, {"use": "CABLE_CORRIDOR"}, {"note": "Export cable of A"}])
def test_a_cable_route_is_left_out_unless_it_is_asked_for(tmp_path, mark):
    path = geojson(tmp_path, (BLOCK, {"name": "A", "about": "Has an easement"}), (CABLE, {"name": "A"} | mark))
    for where in [], "name=a":
        area = load_area(path, where)
        assert area.shape.equals(BLOCK) and "cable easements or routes of: A" in area.notices[0]
    assert load_area(path, f"{next(iter(mark))}=*").shape.equals(CABLE) and load_area(path, "row=1-2").used.all()
    assert load_area(geojson(tmp_path, (CABLE, mark))).shape.equals(CABLE)


def test_a_reserve_is_kept_and_a_strip_is_not(tmp_path):
    area = load_area(geojson(tmp_path, (BLOCK, {"name": "A", "kind": "Conservation easement"}), (CABLE, {"name": "B"})))
    assert area.used.tolist() == [True, False]
    assert area.notices == ["Left out of a.json are the cable easements or routes of: B."]


def test_boems_own_files(shared_data):
    leases, planning = map(load_area, sorted((shared_data / "leases").glob("*.zip")))
    assert leases.table().query("not used")["LEASE_TYPE"].tolist() == ["Commercial"] + ["Easement"] * 6
    assert leases.used.sum() == 36
    assert "Hawaii Call Area - Oahu North" in planning.polygons and "no outline" in " ".join(planning.notices)


def test_layers_are_named_and_chosen(tmp_path, capsys):
    path = tmp_path / "a.gpkg"
    for layer, one in ("leases", BLOCK), ("region", BLOCK.buffer(2)):
        given = shapely.to_wkb([one]), [np.array([f"The {layer}"], object)], ["name"]
        pyogrio.raw.write(path, *given, layer=layer, geometry_type="Polygon", crs="EPSG:4326", append=path.exists())
    assert "2 layers, and all of them count: leases, region" in load_area(path).notices[0]
    for where in "layer=LEASES", "name!=*region", ["name=The*", "row=1"]:
        area = load_area(path, where)
        assert area.shape.equals(BLOCK) and area.notices == ["Left out of a.gpkg, by choice: The region."]
    assert load_area(path, area.conditions) == area
    for where, cause in ("kind=a", "They have: layer, name"), ("layer=a", "are: leases, region"), ("a", "not ATTRIB"):
        with pytest.raises(InputError, match=cause):
            load_area(path, where)
    assert main(["inspect", "--area", str(path), "--area-where", "row=2", "--json"]) == 0
    assert [row["used"] for row in json.loads(capsys.readouterr().out)["polygons"]] == [False, True]


@pytest.mark.parametrize(("part", "notice"), [
    ("<GroundOverlay><name>X</name><LatLonBox><north>42</north></LatLonBox></GroundOverlay>", "pictures"),
    ("<NetworkLink><name>X</name></NetworkLink>", "links to other maps"),
    ("<Placemark><name>X</name><gx:Track><gx:coord>-71 41 0</gx:coord></gx:Track></Placemark>", "points and lines"),
    ('<Placemark xsi:type="a"><name>X</name><Model/></Placemark>', "no outline"),
])  # fmt: skip
def test_what_else_a_kml_holds_is_named(tmp_path, part, notice):
    area = load_area(write(tmp_path, "a.kml", KML.replace("</kml>", f"<Folder>{part}</Folder></kml>")))
    assert area.shape.equals(shapely.from_geojson(LEASE)) and notice in area.notices[0] and "X." in area.notices[0]


def test_a_kmls_holes_folders_and_described_attributes(tmp_path):
    holes = f"<innerBoundaryIs>{ring(1, 1, 2, 2)}{ring(3, 3, 4, 4)}</innerBoundaryIs>"
    polygon = f"<Polygon><outerBoundaryIs>{ring(0, 0, 5, 5)}</outerBoundaryIs>{holes}</Polygon>"
    described = "<description><![CDATA[<tr><td>STATE</td> <td>R &amp; I</td></tr>]]></description>"
    placemark = f"<Placemark>{described}<MultiGeometry>{polygon}</MultiGeometry></Placemark>"
    path = write(tmp_path, "a.kml", f"<kml><Folder><name>Leases</name>{placemark}</Folder></kml>")
    assert load_area(path, ["layer=leases", "state=R & I"]).shape.area == 23
    with pytest.raises(InputError, match="over 100 deep"):
        load_area(write(tmp_path, "a.kml", f"<kml>{'<Folder>' * 100_000}{placemark}{'</Folder>' * 100_000}</kml>"))


def test_esri_json_that_is_partial(tmp_path):
    document = json.loads(ESRI) | {"exceededTransferLimit": True}
    document["features"][0]["geometry"]["rings"].append([*shapely.box(-71.65, 41.2, -71.55, 41.3).exterior.coords])
    document["features"].append({"attributes": {"name": "Round"}, "geometry": {"curveRings": []}})
    area = load_area(write(tmp_path, "a.json", json.dumps(document)))
    assert area.shape.area == pytest.approx(0.04) and "incomplete" in area.notices[0] and "Round" in area.notices[1]
    with pytest.raises(InputError, match=r"no polygon.*points and lines"):
        load_area(write(tmp_path, "a.json", ESRI.replace("rings", "paths")))
    assert load_area(geojson(tmp_path, (BLOCK, {"rings": 3}))).shape.equals(BLOCK)


def esri_json(folder, document):
    return write(folder, "a.json", json.dumps(document))


def clockwise(west, south, east, north):
    return [*shapely.box(west, south, east, north, ccw=False).exterior.coords]


ESRI_RINGS = {
    "blocks that share edges": ([clockwise(x, y, x + 1, y + 1) for x in range(3) for y in range(3)], 9),
    "blocks that overlap": ([clockwise(0, 0, 2, 2), clockwise(1, 1, 3, 3)], 7),
    "a hole on the edge": ([clockwise(0, 0, 5, 5), clockwise(0, 1, 1, 2)[::-1]], 24),
    "an island in a hole": ([clockwise(2, 2, 3, 3), clockwise(1, 1, 4, 4)[::-1], clockwise(0, 0, 5, 5)], 17),
    "rings left open": ([clockwise(0, 0, 5, 5)[:-1], [(1, 1), (3, 1), (3, 3)]], 23),
    "null measures": ([[(x, y, 0, None) for x, y in clockwise(0, 0, 2, 2)]], 4),
}


@pytest.mark.parametrize("case", ESRI_RINGS)
def test_the_rings_of_esri_json(tmp_path, case):
    rings, square_degrees = ESRI_RINGS[case]
    assert load_area(esri_json(tmp_path, {"rings": rings})).shape.area == square_degrees


def test_esri_json_keeps_the_attributes_that_its_fields_do_not_list(tmp_path):
    document = json.loads(ESRI) | {"fields": [{"name": "OBJECTID", "type": "esriFieldTypeOID"}]}
    assert [*load_area(esri_json(tmp_path, document)).polygons] == ["Lease"]


@pytest.mark.parametrize(
    ("sample", "number", "cause"),
    [(KML, "4l.35", "not sound KML"), (ESRI, "null", "not sound Esri JSON"), (ESRI, "NaN", "not a number")],
    ids=["kml", "esri null", "esri nan"],
)
def test_a_corner_that_is_not_a_number_is_refused(tmp_path, sample, number, cause):
    with pytest.raises(InputError, match=cause):
        load_area(write(tmp_path, "a", sample.replace("41.35", number, 1)))


def test_what_a_zip_holds_besides(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.geojson", LEASE)
        archive.writestr("more.gml", "")
    assert "more.gml" in load_area(tmp_path / "a.zip").notices[0]


def test_names_in_any_attribute_or_encoding(tmp_path):
    rows = ({"id": n, "CODE": f"X{n}", "STATUS": "Open", "ADDITIONAL": f"{side} area"} for n, side in enumerate("NS"))
    assert [*load_area(geojson(tmp_path, *zip((BLOCK, BLOCK), rows, strict=True))).polygons] == ["N area", "S area"]
    declared = KML.replace("?>", ' encoding="Shift_JIS"?>').replace("Lease", "北の海域")
    japanese = write(tmp_path, "a.kml", declared, "shift_jis")
    with pytest.raises(InputError, match="--encoding"):
        load_area(japanese)
    assert [*load_area(japanese, encoding="shift_jis").polygons] == ["北の海域"]
    assert [*load_area(geojson(tmp_path, (BLOCK, {"name": "Höhe"}), encoding="cp1252")).polygons] == ["Höhe"]
    names = [np.array(["Север"], object)], ["name"]
    pyogrio.raw.write(
        tmp_path / "a.shp", shapely.to_wkb([BLOCK]), *names, geometry_type="Polygon", crs="EPSG:4326", encoding="cp1251"
    )
    (tmp_path / "a.cpg").unlink()
    for path in tmp_path / "a.shp", geojson(tmp_path, (BLOCK, {"name": "Север"}), encoding="cp1251"):
        with pytest.raises(InputError, match="--encoding"):
            load_area(path)
        assert [*load_area(path, encoding="cp1251").polygons] == ["Север"]


@pytest.mark.parametrize(
    ("west", "east", "crs"), [(179.9, 180.1, None), (179.9, -179.9, None), (-180.1, -179.9, None), (179.9, 180.1, 3460)]
)
def test_an_area_on_the_date_line(tmp_path, west, east, crs):
    shape, plane = shapely.Polygon([(west, -17), (east, -17), (east, -16.9), (west, -16.9)]), Projection(-16.95, 179.97)
    if crs:
        shape = shapely.transform(
            shape, pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform, interleaved=False
        )
    area = load_area(geojson(tmp_path, (shape, {})), crs=crs and f"EPSG:{crs}")
    eastward = Draws(np.array([0, 600.0]), np.array([[-3e4, 3e4]]), np.zeros((1, 2)), np.ones((1, 2)))
    assert areas.visits(area, eastward, plane, np.ones(1, bool))[""]["heard"] == pytest.approx(213, abs=1)
    assert area.remarks(pd.DataFrame({"lat": [-17], "lon": [-179.5]})) == []


def test_an_area_far_from_every_tower(tmp_path):
    towers = pd.DataFrame({"lat": [41.2], "lon": [-71.3]})
    for shape, cause in (shapely.box(41, -71, 41.1, -70.9), "swapped"), (shapely.box(1, 41, 2, 42), "projection"):
        (notice,) = load_area(geojson(tmp_path, (shape, {}))).remarks(towers)
        assert "far from every tower" in notice and cause in notice
