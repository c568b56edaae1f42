import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from exactextract import exact_extract
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import CELL, CRS, NORTH, WEST, cell_box, layer

import geobiomass
from geobiomass import InputError
from geobiomass.spatial.area import choose_rule
from geobiomass.spatial.coverage import Outlines
from geobiomass.spatial.grid import Grid, Window

NINE = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
COLUMNS = ["total", "valid_ha", "nodata_ha", "outside_ha"]


@pytest.mark.parametrize(
    ("zone", "expected"),
    [
        (cell_box(0, 0, 3, 3), [45, 9, 0, 0]),
        (cell_box(0.5, 0.5, 1.5, 1.5), [3, 1, 0, 0]),
        (cell_box(0, 0, 3, 3) - cell_box(1, 1, 2, 2), [40, 8, 0, 0]),
        (cell_box(0, 0, 1, 1) | cell_box(2, 2, 3, 3), [10, 2, 0, 0]),
        (cell_box(2.5, 1.5, 2.501, 1.502), [6 * 2e-6, 2e-6, 0, 0]),
        (cell_box(2, -1, 5, 1), [3, 1, 0, 5]),
        (cell_box(-1, -1, 4, 4), [45, 9, 0, 16]),
        (shapely.Polygon(cell_box(0, 0, 2, 2).exterior.coords[1:4]), [1 + 2 / 2 + 4 / 2, 2, 0, 0]),
    ],
)
@pytest.mark.parametrize("turn", [lambda zone: zone, shapely.reverse])
def test_by_hand(raster, zone, expected, turn):
    data = geobiomass.zonal(raster("r", NINE), layer(turn(zone))).data
    assert data.loc[0, COLUMNS].tolist() == approx(expected, rel=1e-6)
    assert data.area_ha[0] == approx(zone.area / 1e4, rel=1e-6)


def test_a_zone_without_data_has_no_total_and_a_zone_of_zeros_has_exactly_zero(raster):
    path = raster("r", [[1e6 / 3, 7.1, -1, 0]] * 3, nodata=-1)
    zones = [shapely.Point(WEST + x * CELL, NORTH - 1.5 * CELL).buffer(43) for x in (2.5, 3.5, 9)]
    data = geobiomass.zonal(path, layer(*zones)).data
    assert data.valid_ha[[0, 2]].tolist() == [0, 0]
    assert data.total.isna().tolist() == [True, False, True]
    assert (data.total[1], data.nodata_ha[1]) == (0, 0)
    assert data.outside_ha[2] == approx(zones[2].area / 1e4)


def random_polygons(rng, count, side):
    polygons = []
    for size in side * CELL * 10 ** rng.uniform(-3.5, -0.3, count):
        centre = (WEST, NORTH) + rng.uniform(-0.05, 1.05, 2) * side * CELL * (1, -1)
        corners = rng.integers(3, 700)
        angles = (np.arange(corners) + rng.random(corners) * 0.5) * 2 * np.pi / corners
        ring = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.5, 1, (corners, 1))
        polygon = shapely.Polygon(centre + size * ring)
        if rng.random() < 0.4:
            polygon -= shapely.Point(centre).buffer(size / 4)
        if rng.random() < 0.3:
            polygon |= shapely.Point(centre + 1.5 * size).buffer(size / 3)
        polygons.append(polygon)
    return polygons


@pytest.mark.parametrize(("seed", "tiled"), [(1, True), (2, False)])
def test_agrees_with_exactextract_across_blocks(raster, seed, tiled):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((1300, 1300)) < 0.2, -1, rng.gamma(2, 40, (1300, 1300)))
    path = raster("r", values, "float64", nodata=-1, tiled=tiled)
    zones = layer(*random_polygons(rng, 150, 1300))
    found = geobiomass.zonal(path, zones).data
    expected = exact_extract(str(path), zones, ["sum", "count"], output="pandas")
    assert found.total.fillna(0).to_numpy() == approx(expected["sum"].to_numpy(), rel=1e-6)
    assert found.valid_ha.to_numpy() == approx(expected["count"].to_numpy(), rel=1e-6)
    assert found.area_ha.to_numpy() == approx(zones.area.to_numpy() / 1e4, rel=1e-7)
    assert found.equals(geobiomass.zonal(path, zones, workers=1).data)


@given(
    st.lists(st.tuples(*[st.integers(-4, 16).map(lambda n: n / 2)] * 2), min_size=3, max_size=7),
    st.integers(1, 6),
    st.integers(1, 6),
)
def test_corners_on_cell_and_block_edges(corners, height, width):
    polygon = shapely.multipoints(corners).convex_hull
    polygon = polygon if polygon.area else shapely.box(0, 0, 1, 1)
    values = np.arange(1.0, 37).reshape(6, 6)
    grid = Grid(pyproj.CRS(CRS), 0, 6, 1, 1, 6, 6)
    outlines, total = Outlines(np.array([polygon]), grid), 0
    for window in grid.windows(height, width):
        part = values[window.row :, window.col :][: window.height, : window.width].copy()
        total += outlines.cut(window).cover(part[None], np.ones((1, window.width))).sums.sum()
    col, row = np.meshgrid(np.arange(6), np.arange(6))
    shares = shapely.area(
        shapely.intersection(shapely.box(col, 5 - row, col + 1, 6 - row), polygon)
    )
    assert total == approx((shares * values).sum(), abs=1e-9)
    assert outlines.touch(Window(0, 0, 6, 6)) or not shares.any()


def test_overlapping_zones_each_get_their_whole_total(raster):
    data = geobiomass.zonal(
        raster("r", NINE), layer(cell_box(0, 0, 2, 1), cell_box(1, 0, 3, 1))
    ).data
    assert data.total.tolist() == approx([3, 5])


def test_overlapping_parts_of_one_zone_count_once(raster):
    zone = shapely.MultiPolygon([cell_box(0, 0, 2, 1), cell_box(1, 0, 3, 1)])
    data = geobiomass.zonal(raster("r", NINE), layer(zone)).data
    assert (data.total[0], data["flags"][0]) == (approx(6), "geometry_repaired")


def test_zones_in_another_crs_near_and_far(raster):
    zones = layer(cell_box(0.5, 0.5, 1.5, 1.5)).to_crs(4326)
    zones = layer(zones.geometry[0], shapely.box(116, -1, 118, 1), crs=4326)
    data = geobiomass.zonal(raster("r", NINE), zones).data
    assert data.total[0] == approx(3, rel=1e-6)
    assert data.outside_ha[1] == approx(ground_hectares(zones.geometry[1], 4326), rel=1e-6)


def ground_hectares(polygon, crs):
    """By GeographicLib's geodesics, on edges too short to bend."""
    dense = layer(polygon.segmentize(polygon.length / 8000), crs=crs).to_crs(4326).geometry[0]
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(dense)[0]) / 1e4


@pytest.mark.parametrize(
    ("crs", "west", "north", "cell", "area"),
    [
        ("EPSG:4326", 20, 70, 0.01, "auto"),
        ("EPSG:3857", 2.5e6, 9e6, 300, "auto"),
        ("EPSG:3034", 4.5e6, 3.5e6, 300, "auto"),
        ("EPSG:3067", 1e5, 7e6, 300, "ellipsoidal"),
    ],
)
def test_ellipsoidal_area(raster, crs, west, north, cell, area):
    path = raster("r", np.full((200, 300), 2), crs=crs, west=west, north=north, cell=cell)
    inside = shapely.box(west + 10 * cell, north - 150 * cell, west + 280 * cell, north)
    across = shapely.box(west - 50 * cell, north - 50 * cell, west + 50 * cell, north + 9 * cell)
    zones = layer(inside, across, crs=crs)
    expected = [ground_hectares(zone, crs) for zone in (inside, across)]
    data = geobiomass.zonal(path, zones, area=area).data
    assert data.total[0] == approx(2 * expected[0], rel=1e-6)
    assert data.area_ha.tolist() == approx(expected, rel=1e-6)
    stands = geobiomass.stands(zones, model="sweden-constant", species="pine", volume=1, area=area)
    assert stands.data.area_ha.tolist() == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "code", [3067, 25833, 3035, 2154, 31370, 27700, 2056, 28992, 5514, 3301, 2263]
)
def test_national_grids_are_planar_however_they_are_spelled(code):
    crs = pyproj.CRS(code)
    assert choose_rule(crs, "auto") == "planar"
    assert choose_rule(pyproj.CRS(crs.to_wkt("WKT1_ESRI")), "auto") == "planar"


def test_feet_are_not_metres(raster):
    path = raster("r", [[1]], crs="EPSG:2263", west=1e6, north=2e5, cell=1000)
    zone = layer(shapely.box(1e6, 199e3, 1001e3, 2e5), crs=2263)
    assert geobiomass.zonal(path, zone).data.total[0] == approx((1000 * 1200 / 3937) ** 2 / 1e4)


def test_scale_offset_masks_and_south_up(raster):
    transform = rasterio.Affine(CELL, 0, WEST, 0, CELL, NORTH - 3 * CELL)
    path = raster("r", NINE[::-1], "int16", transform=transform)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.1], [10]
        file.write_mask(np.array(NINE[::-1]) != 2)
    data = geobiomass.zonal(path, layer(cell_box(0, 0, 3, 1))).data
    assert data.loc[0, COLUMNS].tolist() == approx([10.1 + 10.3, 2, 1, 0])


def test_undeclared_nodata_is_refused(raster):
    zone = layer(cell_box(1, 0, 2, 1))
    huge = raster("huge", [[np.finfo("float32").min, 5]])
    with pytest.raises(InputError, match=r"the cell at \(400050, 6999950\).*--missing"):
        geobiomass.zonal(huge, zone)
    assert geobiomass.zonal(huge, zone, missing=-3.4e38).totals["total"] == 5
    with pytest.raises(geobiomass.InputError, match="Add --missing=-9999"):
        geobiomass.zonal(raster("r", [[5, -9999]]), zone)


def test_unusable_inputs(raster):
    zone = layer(cell_box(0, 0, 1, 1))
    with pytest.raises(InputError, match="has no CRS.*--crs"):
        geobiomass.zonal(raster("bare", NINE, crs=None), zone)
    with pytest.raises(InputError, match="No zone .* touches the raster"):
        geobiomass.zonal(raster("r", NINE), layer(cell_box(7, 7, 8, 8)))
    with pytest.raises(InputError, match="has no polygons"):
        geobiomass.zonal(raster("r", NINE), layer(shapely.Point(WEST, NORTH)))
    with pytest.raises(InputError, match="said to be in degrees"):
        geobiomass.zonal(raster("r", NINE), layer(cell_box(0, 0, 1, 1), crs=4326))
    bands = raster("bands", [NINE, np.multiply(NINE, 10)])
    with pytest.raises(InputError, match="bands.tif::1"):
        geobiomass.zonal(bands, zone)
    assert geobiomass.zonal(f"{bands}::2", zone).totals["total"] == 10
