"""The one door through which tables and layers come in."""

import json
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import shapely

from geobiomass.errors import InputError, listing
from geobiomass.io.crs import settle_crs
from geobiomass.io.sources import Source
from geobiomass.io.table import Geometry, Table, distinct_names
from geobiomass.io.text_tables import read_delimited, read_workbook

_DELIMITED = {".csv", ".tsv", ".txt", ".tab", ".dat", ".psv"}
_QGIS_TABLES = {"layer_styles", "qgis_projects"}
_OGR_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, OSError)


@dataclass(frozen=True)
class Reading:
    """What the user says about files that do not say it themselves."""

    crs: pyproj.CRS | None = None
    encoding: str | None = None
    decimal: str | None = None


def read_table(source: Source | pd.DataFrame, reading: Reading, geometry: bool = False) -> Table:
    """Read a file or data frame; with `geometry`, its shapes too if it has any."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source)
    elif (suffix := source.path.suffix.lower()) in _DELIMITED and source.path.is_file():
        table = read_delimited(source, reading.encoding)
    elif suffix in (".xlsx", ".xlsm"):
        table = read_workbook(source)
    elif suffix in (".parquet", ".geoparquet"):
        table = _read_parquet(source)
    else:
        table = _read_with_ogr(source, reading.encoding, geometry)
    if not len(table):
        raise InputError(f"{table.name} has no rows. Check the file, and any filter on it.")
    shapes = table.geometry if geometry else None
    if shapes is not None:
        boxes = shapely.bounds(shapes.shapes)
        bounds = (*np.fmin.reduce(boxes[:, :2]), *np.fmax.reduce(boxes[:, 2:]))
        crs = settle_crs(shapes.crs, reading.crs, bounds, table.name)
        shapes = replace(shapes, crs=crs, bounds=bounds)
    return replace(table, geometry=shapes, decimal=reading.decimal)


def _from_frame(frame: pd.DataFrame) -> Table:
    geometry = None
    if name := getattr(frame, "active_geometry_name", None):
        geometry = Geometry(np.asarray(frame[name].array), frame.crs, name=name)
        frame = pd.DataFrame(frame.drop(columns=name))
    columns = [_from_series(series) for _, series in frame.items()]
    data = pa.table(columns, distinct_names([str(name) for name in frame.columns]))
    return Table(
        "the data frame", data, np.asarray(frame.index), "row", geometry, index=frame.index
    )


def _from_series(series: pd.Series) -> Any:
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError):  # numbers and text mixed, or a second geometry
        return pa.array([None if pd.isna(cell) else str(cell) for cell in series], pa.string())


def _read_parquet(source: Source) -> Table:
    import geopandas
    import pyarrow.parquet

    try:
        metadata = pyarrow.parquet.read_schema(source.path).metadata or {}
        spatial = "primary_column" in json.loads(metadata.get(b"geo", "{}"))
        frame = (geopandas if spatial else pd).read_parquet(source.path)
    except (pa.ArrowException, ValueError, OSError) as error:
        raise InputError(
            f"{source} cannot be read as Parquet ({error}). Export it again."
        ) from None
    table = _from_frame(frame.reset_index(drop=not any(frame.index.names)))
    return replace(table, name=str(source), positions=np.arange(1, len(frame) + 1), index=None)


def _read_with_ogr(source: Source, encoding: str | None, geometry: bool) -> Table:
    shapefile = source.path.suffix.lower() in (".shp", ".dbf")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and format versions, not the data
            layer = _choose_layer(source, geometry)
            options = {"layer": layer, "encoding": encoding if shapefile else None}
            info, data = pyogrio.read_arrow(
                source.path, read_geometry=geometry, return_fids=True, **options
            )
            data = _as_unicode(data, source)
            shapes = None
            if geometry and info["geometry_type"] is not None:
                name = info["geometry_name"] or "wkb_geometry"
                shapes = _geometry(data[name], info["crs"], source, layer)
                data = data.drop_columns(name)
    except (*_OGR_ERRORS, pa.ArrowException) as error:
        cause = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(
            f"{source} cannot be read as a layer or table: {cause}. Check that it is whole, and "
            "a GeoPackage, Shapefile, GeoJSON, FlatGeobuf, Parquet, CSV or xlsx file."
        ) from None
    # The feature id comes first. It is the user's to join on only where the format names it.
    ids, id_column = data.column(0).to_numpy(), data.column_names[0]
    if id_column == "OGC_FID" or id_column in data.column_names[1:]:
        data, id_column = data.remove_column(0), None
    data = data.rename_columns(distinct_names(data.column_names))
    return Table(str(source), data, ids, "feature", shapes, id_column=id_column)


def _as_unicode(data: pa.Table, source: Source) -> pa.Table:
    try:
        for column in data.columns:
            if pa.types.is_string(column.type):
                column.validate(full=True)
    except pa.ArrowInvalid:
        raise InputError(
            f"{source} has text that is not in the encoding it declares. For a shapefile, give "
            "--encoding, such as cp1252; otherwise export the layer again as UTF-8."
        ) from None
    return data


def _choose_layer(source: Source, geometry: bool) -> str:
    layers = [(n, kind) for n, kind in pyogrio.list_layers(source.path) if n not in _QGIS_TABLES]
    names = [name for name, _ in layers]
    if source.part:
        chosen = [name for name in names if name.casefold() == source.part.casefold()]
    else:
        chosen = [name for name, kind in layers if geometry and kind is not None] or names
    if len(chosen) == 1:
        return str(chosen[0])
    if not names:
        raise InputError(f"{source.path} has no vector layer or table. Check the path.")
    raise InputError(
        f"{source.path} has the layers {listing(names, 20)}. Name one, as in "
        f"{source.path}::{(chosen or names)[0]}."
    )


def _geometry(wkb: pa.ChunkedArray, crs: Any, source: Source, layer: str) -> Geometry:
    if isinstance(wkb.type, pa.ExtensionType):
        wkb = pa.chunked_array([chunk.storage for chunk in wkb.chunks], wkb.type.storage_type)
    try:
        parts = [shapely.from_wkb(chunk.to_numpy(zero_copy_only=False)) for chunk in wkb.chunks]
        return Geometry(np.concatenate(parts or [np.array([], object)]), crs, wkb)
    except (shapely.errors.GEOSException, NotImplementedError):
        # Arcs and unclosed rings. This way of reading turns arcs into lines.
        lines = pyogrio.raw.read(source.path, layer=layer, columns=[])[2]
        return Geometry(shapely.from_wkb(lines, on_invalid="fix"), crs)
