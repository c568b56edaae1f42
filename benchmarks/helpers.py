"""Untimed steps of the benchmark: helpers.py FUNCTION PATH PATH."""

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


if __name__ == "__main__":
    steps = {step.__name__: step for step in (save_cells, check_zones, make_fractional)}
    steps[sys.argv[1]](*map(Path, sys.argv[2:]))
