"""The script a skilled user would write today: peer_pipeline.py LANDSCAPE OUT_DIR [regions|stands].

Above-ground carbon from age-dependent expansion factors (Lehtonen et al. 2004) with rioxarray
and dask, then exact zone totals with exactextract, each at the fastest settings found.
Prints the total in tonnes of above-ground carbon.
"""

import sys
import threading
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import rioxarray
from exactextract import exact_extract

CELL_HA = 0.0256
# species: (a, b, oldest valid age)
FACTORS = {
    "pine": (0.5436, 0.0193, 150),
    "spruce": (0.5734, 0.1272, 150),
    "broadleaf": (0.5616, -0.0179, 100),
}


def main(landscape: Path, out: Path, zones: str = "regions") -> None:
    def read(name: str):
        chunks = {"band": 1, "x": 2048, "y": 2048}
        path = landscape / f"{name}.tif"
        return rioxarray.open_rasterio(path, chunks=chunks, masked=True, lock=False).squeeze()

    out.mkdir(parents=True, exist_ok=True)
    age = read("age")
    carbon = 0.5 * sum(
        read(f"volume_{species}") * (a + b * np.exp(-age.clip(10, oldest) / 100))
        for species, (a, b, oldest) in FACTORS.items()
    )
    carbon.astype("float32").rio.write_nodata(np.nan).rio.to_raster(
        out / "carbon.tif",
        tiled=True,
        blockxsize=512,
        blockysize=512,
        compress="deflate",
        zlevel=1,
        num_threads=2,
        lock=threading.Lock(),
    )
    polygons = gpd.read_file(landscape / f"{zones}.gpkg")
    sums = exact_extract(
        str(out / "carbon.tif"), polygons, ["sum"], output="pandas", strategy="raster-sequential"
    )
    polygons["carbon_t"] = sums["sum"].to_numpy() * CELL_HA
    polygons.to_file(out / "zones.gpkg")
    print(polygons["carbon_t"].sum())


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:4])
