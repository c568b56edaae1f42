"""Writing a table or layer in the format that the file's extension names."""

import datetime
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyogrio
import shapely

from geobiomass.errors import InputError, listing
from geobiomass.io.formula_guard import guarded
from geobiomass.io.table import Geometry, Table

_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".fgb": "FlatGeobuf",
    ".shp": "ESRI Shapefile",
}
_EXTENSIONS = (*_DRIVERS, ".parquet", ".geoparquet", ".csv", ".xlsx")
_GEOMETRY_TYPES = ["Point", "LineString", "LineString", "Polygon"]
_GEOMETRY_TYPES += ["MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection"]
_CSV_ROWS = 20_000
_SHEET_ROWS = 1_048_575
_SHAPEFILE_NAME_BYTES = 10
_SHORT_ENDINGS = (
    ("_t_ha", "_tha"),
    ("_t", "_t"),
    ("_t_se", "_se"),
    ("_t_ha_se", "_hse"),
    ("_u95_pct", "_u95"),
    ("_low", "_lo"),
    ("_high", "_hi"),
)


def check_writable(path: Path, table: Table | None = None) -> None:
    """Refuse, before any work, an output that could not hold the result or would lose data."""
    suffix = path.suffix.lower()
    if suffix not in _EXTENSIONS:
        raise InputError(
            f"{path}: the extension picks the format. Use one of {', '.join(_EXTENSIONS)}."
        )
    if suffix == ".gpkg" and path.is_file():
        others = _other_contents(path)
        if others:
            raise InputError(
                f"{path} also holds {listing(others)}, which replacing it would destroy. "
                "Choose another output."
            )
    if table is None:
        return
    if table.geometry is None and suffix in _DRIVERS and suffix != ".gpkg":
        raise InputError(f"{table.name} has no geometry for {path}. Write .csv, .xlsx or .gpkg.")
    if suffix == ".xlsx" and len(table) > _SHEET_ROWS:
        raise InputError(f"{len(table):,} rows do not fit a sheet of {path}. Write .csv or .gpkg.")


def _other_contents(path: Path) -> list[str]:
    import sqlite3
    from contextlib import closing

    try:
        uri = f"{path.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True)) as database:
            names = [row[0] for row in database.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error:
        return []
    names = [name for name in names if name != "layer_styles"]
    return [name for name in names if name != _layer_name(path)] if len(names) > 1 else []


def _layer_name(path: Path) -> str:
    reserved = path.stem.lower().startswith(("gpkg", "sqlite_")) or not path.stem[:1].isalnum()
    return f"layer_{path.stem}" if reserved else path.stem


def to_frame(table: Table) -> pd.DataFrame:
    """A GeoDataFrame, or a DataFrame if there is no geometry."""
    frame = table.data.to_pandas()
    if table.geometry is not None:
        import geopandas

        frame[table.geometry.name] = table.geometry.shapes
        frame = geopandas.GeoDataFrame(frame, geometry=table.geometry.name, crs=table.geometry.crs)
    return frame if table.index is None else frame.set_axis(table.index)


def write_table(table: Table, path: Path, first_result: int) -> list[str]:
    """Write the table, whose results start at column `first_result`. Returns notes for the user."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        _write_csv(_flat(table.data), path)
    elif suffix == ".xlsx":
        _write_workbook(_flat(table.data), path)
    elif suffix in _DRIVERS:
        return _write_with_ogr(table, path, _DRIVERS[suffix], first_result)
    else:
        to_frame(table).to_parquet(path, index=False)
    return []


def _flat(data: pa.Table) -> pa.Table:
    """Lists, records and bytes as text, for formats that hold only plain cells."""
    for i, column in enumerate(data.columns):
        if pa.types.is_dictionary(column.type) or pa.types.is_null(column.type):
            data = data.set_column(i, data.column_names[i], column.cast(pa.string()))
        elif pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
            texts = [None if cell is None else str(cell) for cell in column.to_pylist()]
            data = data.set_column(i, data.column_names[i], pa.array(texts, pa.string()))
    return data


def _write_csv(data: pa.Table, path: Path) -> None:
    """Turning numbers into text is most of the work, and Arrow's writer does it on one thread."""

    def text_from(start: int) -> Any:
        text = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=start == 0)
        pyarrow.csv.write_csv(guarded(data.slice(start, _CSV_ROWS)), text, options)
        return text.getvalue()

    starts, threads = range(0, data.num_rows, _CSV_ROWS), min(pa.cpu_count(), 8)
    with path.open("wb") as file, ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(starts), 4 * threads):  # a few at a time, to bound the memory
            file.writelines(pool.map(text_from, starts[first : first + 4 * threads]))


def _write_workbook(data: pa.Table, path: Path) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, datetime.datetime) and value.tzinfo:
            value = value.isoformat()
        if isinstance(value, int) and abs(value) >= 10**15:
            value = str(value)  # a spreadsheet keeps 15 digits
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        text.data_type = "s"  # never a formula
        return text

    sheet.append([cell(name) for name in data.column_names])
    for row in zip(*(column.to_pylist() for column in data.columns), strict=True):
        sheet.append([cell(value) for value in row])
    book.save(path)


def _write_with_ogr(table: Table, path: Path, driver: str, first_result: int) -> list[str]:
    names = _field_names(table.columns, first_result, driver)
    changed = [
        f"{old} as {new}" for old, new in zip(table.columns, names, strict=True) if old != new
    ]
    notes = [f"{path.name} stores {listing(changed, 99)}."] if changed else []
    data = _flat(table.data).rename_columns(names)
    layer_options, options = {}, {}
    if driver == "GPKG":
        options["dataset_options"] = {"VERSION": "1.3"}  # older QGIS warns about 1.4
        layer_options["FID"] = table.id_column or _unused("fid", names)
        layer_options["GEOMETRY_NAME"] = _unused("geom", names)
    elif driver == "FlatGeobuf":
        layer_options["SPATIAL_INDEX"] = "NO"  # the index reorders rows and bars empty ones
    spatial: dict[str, Any] = {}
    if (geometry := table.geometry) is not None:
        kind, wkb = _one_type(geometry)
        spatial = {"geometry_name": _unused("geometry", names), "geometry_type": kind}
        data = data.append_column(spatial["geometry_name"], wkb)
        if geometry.crs is not None:
            code = geometry.crs.to_epsg(100)
            spatial["crs"] = f"EPSG:{code}" if code else geometry.crs.to_wkt()
            if driver == "GeoJSON" and code is None:
                layer_options["RFC7946"] = "YES"  # in degrees, since it can name only coded CRSs
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            pyogrio.write_arrow(
                data,
                path,
                _layer_name(path),
                driver,
                layer_options=layer_options,
                **options,
                **spatial,
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(f"{path.name} could not be written: {error}") from None
    said = dict.fromkeys(str(w.message) for w in caught if w.category is RuntimeWarning)
    return notes + [f"{path.name}: {message}" for message in list(said)[:5]]


def _one_type(geometry: Geometry) -> tuple[str, Any]:
    """The layer's geometry type and its WKB. Polygons among multipolygons become such too."""
    shapes, wkb = geometry.shapes, geometry.wkb
    kinds = shapely.get_type_id(shapes)
    found = set(np.unique(kinds).tolist()) - {-1}
    if found == {shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON}:
        single = np.flatnonzero(kinds == shapely.GeometryType.POLYGON)
        shapes, wkb, found = shapes.copy(), None, {shapely.GeometryType.MULTIPOLYGON}
        shapes[single] = shapely.multipolygons(shapes[single], indices=np.arange(len(single)))
    kind = _GEOMETRY_TYPES[found.pop()] if len(found) == 1 else "Unknown"
    if kind != "Unknown" and shapely.has_z(shapes).any():
        kind += " Z"
        if not (shapely.has_z(shapes) | shapely.is_missing(shapes)).all():
            shapes, wkb = (
                shapely.force_3d(np.where(shapely.is_empty(shapes), np.array(None), shapes)),
                None,
            )
    return kind, pa.array(shapely.to_wkb(shapes, flavor="iso"), pa.binary()) if wkb is None else wkb


def _unused(name: str, names: list[str]) -> str:
    taken = {each.lower() for each in names}
    while name in taken:
        name += "_"
    return name


def _field_names(names: list[str], first_result: int, driver: str) -> list[str]:
    """Names that differ in more than letter case, and fit a shapefile. Results choose first."""
    limit = _SHAPEFILE_NAME_BYTES if driver == "ESRI Shapefile" else 999
    fitted, taken = list(names), set()
    for i in [*range(first_result, len(names)), *range(first_result)]:
        stem, ending = names[i], ""
        if i >= first_result and len(stem) > limit:
            for long, short in _SHORT_ENDINGS:
                if stem.endswith(long):
                    stem, ending = stem.removesuffix(long).replace("carbon_", "c_"), short
                    break
        number = 1
        while True:
            tail = (str(number) if number > 1 else "") + ending
            name = stem.encode()[: limit - len(tail)].decode(errors="ignore") + tail
            if name.lower() not in taken:
                break
            number += 1
        fitted[i] = name
        taken.add(name.lower())
    return fitted
