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


def make_trees(target: Path, count: int = 5_000_000) -> None:
    """Synthetic trees of twelve species on plots of 25, with a third of the heights missing."""
    import pyarrow as pa
    import pyarrow.csv

    rng = np.random.default_rng(1)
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


if __name__ == "__main__":
    functions = (save_cells, check_zones, make_fractional, make_trees, save_table)
    steps = {function.__name__: function for function in functions}
    steps[sys.argv[1]](*map(Path, sys.argv[2:]))
