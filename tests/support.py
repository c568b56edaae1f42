"""Small synthetic inputs that can be checked by hand."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import rasterio
import shapely

import geobiomass

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_layers" / "data"
CRS, WEST, NORTH, CELL = "EPSG:3067", 400_000, 7_000_000, 100


def cell_box(left, top, right, bottom):
    """A rectangle given in the default raster's columns and rows."""
    return shapely.box(
        WEST + left * CELL, NORTH - bottom * CELL, WEST + right * CELL, NORTH - top * CELL
    )


def layer(*shapes, crs=CRS, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def hectare_stands(**columns):
    count = max(len(values) for values in columns.values() if isinstance(values, list))
    return layer(*(cell_box(i, 0, i + 1, 1) for i in range(count)), **columns)


def one_stand(model, species, volume, **options):
    """The result row of a one-hectare stand. Lists are its strata."""
    strata = pd.DataFrame(
        {"species": species, "volume": volume, "id": [1] * max(1, _length(volume))}
    )
    for name in [name for name, value in options.items() if isinstance(value, list)]:
        strata[name] = options.pop(name)
    result = geobiomass.stands(
        hectare_stands(id=[1]), table=strata, on="id", model=model, **options
    )
    return result.data.iloc[0]


def _length(value):
    return len(value) if isinstance(value, list) else 0


def cells(path):
    with rasterio.open(path) as file:
        return file.read(1)
