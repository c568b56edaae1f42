"""Untimed steps of the benchmark: helpers.py FUNCTION PATH...."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pyogrio
import rasterio

TOLERANCE = 1e-6


def save_cells(raster: Path, target: Path) -> None:
    with rasterio.open(raster) as dataset:
        np.save(target, dataset.read(1))


def check_zones(ours: Path, peers: Path) -> None:
    """The peer's carbon is half of the above-ground biomass."""
    found = pyogrio.read_dataframe(ours, read_geometry=False)["agb_t"].fillna(0) / 2
    expected = pyogrio.read_dataframe(peers, read_geometry=False)["carbon_t"]
    worst = (abs(found - expected) / np.maximum(expected, 1)).max()
    print(f"\nThe largest difference from the peer in any zone is {worst:.1e}.", flush=True)
    if not worst < TOLERANCE:
        sys.exit("The totals disagree.")


def make_fractional(landscape: Path, out: Path) -> None:
    """The landscape with float32 volumes that are not whole numbers."""
    out.mkdir(parents=True, exist_ok=True)
    for path in landscape.glob("volume_*.tif"):
        with (
            rasterio.open(path) as source,
            rasterio.open(out / path.name, "w", **source.profile | {"dtype": "float32"}) as target,
        ):
            for _, window in source.block_windows():
                cells = source.read(1, window=window)
                target.write(
                    np.where(cells == source.nodata, cells, cells * 0.97), 1, window=window
                )
    for name in ("age.tif", "regions.gpkg"):
        shutil.copyfile(landscape / name, out / name)


def make_trees(target: Path) -> None:
    """Synthetic trees of twelve species on plots of 25, a third without height; as named."""
    import pyarrow as pa
    import pyarrow.csv

    rng, count = np.random.default_rng(1), int(target.stem.removeprefix("trees-"))
    names = ["Picea abies", "Pinus sylvestris", "Fagus sylvatica", "Quercus robur", "Abies alba"]
    names += ["Betula pendula", "Douglas fir", "larch", "ash", "alder", "Tilia cordata", "rowan"]
    dbh = (7 + 22 * rng.weibull(1.6, count)).round(1)
    height = (1.3 + (dbh / (1.5 + 0.17 * dbh)) ** 2 * rng.normal(1, 0.1, count)).round(1)
    columns = {
        "plot": np.arange(count) // 25,
        "species": pa.array(names).take(rng.integers(0, len(names), count)),
        "dbh": dbh,
        "height": pa.array(height, mask=rng.random(count) < 1 / 3),
        "trees_per_ha": np.full(count, 20),
    }
    pyarrow.csv.write_csv(pa.table(columns), target)


def save_table(table: Path, target: Path) -> None:
    import pyarrow.csv
    import pyarrow.feather

    pyarrow.feather.write_feather(pyarrow.csv.read_csv(table), target, "uncompressed")


def make_temperature(landscape: Path, target: Path) -> None:
    """Cells of 1 km, each with a mean temperature of its own."""
    with rasterio.open(landscape / "age.tif") as age:
        side, corner = int(age.width * age.res[0] / 1000) + 1, age.transform
        transform = rasterio.Affine(1000, 0, corner.c, 0, -1000, corner.f)
        with rasterio.open(
            target, "w", "GTiff", side, side, 1, age.crs, transform, "float32"
        ) as file:
            file.write(np.random.default_rng(1).uniform(1, 6, (side, side)), 1)


def make_finer(landscape: Path, out: Path) -> None:
    """Ten times the cells on the same ground, so that the same zones serve."""
    from make_landscape import CELL_M, write_rasters

    with rasterio.open(landscape / "age.tif") as age:
        side = round(age.width * 10**0.5)
        out.mkdir(parents=True, exist_ok=True)
        write_rasters(out, side, np.random.default_rng(1), CELL_M * age.width / side)
    shutil.copyfile(landscape / "regions.gpkg", out / "regions.gpkg")


def make_tenfold(layer: Path, target: Path) -> None:
    frame = pyogrio.read_dataframe(layer, use_arrow=True)
    pyogrio.write_dataframe(frame.loc[frame.index.repeat(10)], target, use_arrow=True)


def make_outlines(landscape: Path, out: Path) -> None:
    """A jagged ring of a million vertices, and ten thousand small rings with as many in all."""
    import geopandas
    import shapely

    with rasterio.open(landscape / "age.tif") as age:
        crs, (west, south, east, north) = age.crs, age.bounds
    rng, middle = np.random.default_rng(1), np.array([west + east, south + north]) / 2

    def ring(centre: np.ndarray, radius: float, count: int) -> shapely.Polygon:
        angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
        reach = radius + rng.uniform(0, 30, count)
        return shapely.Polygon(centre + (reach * [np.cos(angle), np.sin(angle)]).T)

    half = 0.45 * (east - west)
    small = [ring(middle + rng.uniform(-half, half, 2), 50, 100) for _ in range(10_000)]
    out.mkdir(parents=True, exist_ok=True)
    layers = {"plain": [ring(middle, half, 100)], "one": [ring(middle, half, 10**6)], "many": small}
    for name, shapes in layers.items():
        geopandas.GeoDataFrame(geometry=shapes, crs=crs).to_file(out / f"{name}.gpkg")


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
