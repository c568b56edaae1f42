"""Only the reading and writing of a job, with nothing computed.

floor.py map LANDSCAPE OUT_DIR ZONES CARBON.npy: the four rasters in, a ready carbon map out, by
the same libraries and compression as geobiomass, and the zones copied.
floor.py geopandas|arrow IN OUT: a layer read and written again.
floor.py pandas|pyarrow IN OUT: a CSV table read and written again.
floor.py table IN RESULTS.arrow OUT: a CSV table read, and ready results written as CSV.
"""

import sys
from pathlib import Path


def copy_with_arrow(source: Path, target: Path) -> None:
    import pyogrio

    info, table = pyogrio.read_arrow(source)
    keys = ("geometry_name", "geometry_type", "crs")
    pyogrio.write_arrow(table, target, **{key: info[key] for key in keys})


def copy_with_geopandas(source: Path, target: Path) -> None:
    import geopandas

    geopandas.read_file(source, use_arrow=True).to_file(target, use_arrow=True)


def map_floor(landscape: Path, out: Path, zones: Path, carbon: Path) -> None:
    import threading
    from concurrent.futures import ThreadPoolExecutor

    import numpy as np
    import rasterio

    from geobiomass.io.geotiff import GeoTiffWriter, Layout
    from geobiomass.io.rasters import gdal_settings, open_raster
    from geobiomass.io.sources import Source
    from geobiomass.spatial.blocks import default_workers

    paths = [landscape / "age.tif", *landscape.glob("volume_*.tif")]
    grid = open_raster(Source(paths[0]), None).grid
    values, local = np.load(carbon, mmap_mode="r"), threading.local()
    layout = Layout(grid, "float32", np.nan, [""])
    writer = GeoTiffWriter(out / "carbon.tif", layout)

    def copy(window):
        if not hasattr(local, "files"):
            local.files = [rasterio.open(path) for path in paths]
        rows = (window.row, window.row + window.height)
        cols = (window.col, window.col + window.width)
        for file in local.files:
            file.read(1, window=(rows, cols))
        return layout.pack(window, values[slice(*rows), slice(*cols)])

    with gdal_settings(), ThreadPoolExecutor(default_workers()) as pool:
        for tiles in pool.map(copy, grid.windows(1024, 1024)):
            writer.append(tiles)
    writer.finish()
    copy_with_arrow(zones, out / "zones.gpkg")


def table_floor(source: Path, results: Path, target: Path) -> None:
    import pyarrow.csv
    import pyarrow.feather

    pyarrow.csv.read_csv(source)
    pyarrow.csv.write_csv(pyarrow.feather.read_table(results, memory_map=True), target)


def copy_with_pandas(source: Path, target: Path) -> None:
    import pandas

    pandas.read_csv(source).to_csv(target, index=False)


def copy_with_pyarrow(source: Path, target: Path) -> None:
    import pyarrow.csv

    pyarrow.csv.write_csv(pyarrow.csv.read_csv(source), target)


if __name__ == "__main__":
    jobs = {"map": map_floor, "arrow": copy_with_arrow, "geopandas": copy_with_geopandas}
    jobs |= {"table": table_floor, "pandas": copy_with_pandas, "pyarrow": copy_with_pyarrow}
    jobs[sys.argv[1]](*map(Path, sys.argv[2:]))
