"""Write the synthetic benchmark landscape: make_landscape.py OUT_DIR [SIDE_IN_CELLS] [SEED].

The rasters imitate a national forest map: 16 m cells in EPSG:3067, uint16, tiled and
deflate-compressed, about 30 % nodata. Both polygon layers tile the raster without gaps, so
their totals must equal the raster's. The default side, 10,000, gives 100 million cells,
300 regions and 200,000 stands.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin
from rasterio.windows import Window

CELL_M, WEST, NORTH, NODATA, PATCH, STRIP = 16.0, 300_000.0, 7_000_000.0, 32767, 16, 512
SPECIES = ("pine", "spruce", "broadleaf")


def write_rasters(out: Path, side: int, rng: np.random.Generator, cell_m: float = CELL_M) -> None:
    profile = dict(
        driver="GTiff",
        width=side,
        height=side,
        count=1,
        dtype="uint16",
        nodata=NODATA,
        crs="EPSG:3067",
        transform=from_origin(WEST, NORTH, cell_m, cell_m),
        tiled=True,
        blockxsize=512,
        blockysize=512,
        compress="deflate",
        BIGTIFF="IF_SAFER",
    )
    names = ["age", *(f"volume_{s}" for s in SPECIES)]
    files = {n: rasterio.open(out / f"{n}.tif", "w", **profile) for n in names}
    for top in range(0, side, STRIP):
        rows = min(STRIP, side - top)
        patches = (-(-rows // PATCH), -(-side // PATCH))

        def spread(values: np.ndarray, rows: int = rows) -> np.ndarray:
            return values.repeat(PATCH, 0).repeat(PATCH, 1)[:rows, :side]

        forest = spread(rng.random(patches) > 0.3)
        age = spread(rng.uniform(3, 165, patches)) * rng.uniform(0.9, 1.1, (rows, side))
        volume = 290 * (1 - np.exp(-age / 55)) ** 2 * rng.uniform(0.6, 1.3, (rows, side))
        shares = rng.dirichlet((0.9, 0.7, 0.4), patches)
        layers = [age, *(volume * spread(shares[..., i]) for i in range(3))]
        for name, layer in zip(names, layers, strict=True):
            cells = np.where(forest, np.rint(layer), NODATA).astype("uint16")
            files[name].write(cells, 1, window=Window(0, top, side, rows))
    for file in files.values():
        file.close()


def tiling(side: int, count: int, step_m: float, rng: np.random.Generator) -> gpd.GeoDataFrame:
    """Voronoi cells covering the raster exactly, with a vertex at least every step_m."""
    size = side * CELL_M
    frame = shapely.box(WEST, NORTH - size, WEST + size, NORTH)
    points = shapely.multipoints(rng.random((count, 2)) * size + (WEST, NORTH - size))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=frame))
    cells = shapely.segmentize(shapely.clip_by_rect(cells, *frame.bounds), step_m)
    return gpd.GeoDataFrame({"id": np.arange(len(cells))}, geometry=cells, crs="EPSG:3067")


def main(out: Path, side: int = 10_000, seed: int = 1) -> None:
    out.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    write_rasters(out, side, rng)
    scale = (side / 10_000) ** 2
    tiling(side, max(4, round(300 * scale)), 25, rng).to_file(out / "regions.gpkg")
    stands = tiling(side, max(4, round(200_000 * scale)), 50, rng)
    stands["species"] = rng.choice(SPECIES, len(stands))
    stands["age"] = rng.integers(3, 165, len(stands))
    stands["volume"] = np.round(290 * (1 - np.exp(-stands["age"] / 55)) ** 2, 1)
    stands.to_file(out / "stands.gpkg")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *map(int, sys.argv[2:4]))
