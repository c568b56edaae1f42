"""QGIS layers as files that the engine can read, showing what the user sees in QGIS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .child import Cancelled

_READ_AS_THEY_ARE = {".gpkg", ".shp", ".geojson", ".json", ".fgb", ".csv", ".tsv", ".xlsx"}


class VectorInput:
    """Made on the layer's own thread; `path` may then be called on the algorithm's."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], name: str, context: Any) -> None:
        self._source = algorithm.parameterAsSource(parameters, name, context)
        if self._source is None:
            raise QgsProcessingException(algorithm.invalidSourceError(parameters, name))
        self.name, self._context = self._source.sourceName(), context
        given = parameters[name]
        partial = isinstance(given, QgsProcessingFeatureSourceDefinition) and (
            given.selectedFeaturesOnly
            or given.featureLimit >= 0
            or getattr(given, "filterExpression", "")
        )
        layer = None if partial else algorithm.parameterAsVectorLayer(parameters, name, context)
        self._file = _whole_file(layer) if layer else None

    def path(self, feedback: Any) -> str:
        if self._file:
            return self._file
        feedback.pushInfo(f"Copying the features of {self.name} as QGIS shows them.")
        # A column named fid becomes the GeoPackage's key, which it may not be fit for.
        for options in ([], ["FID=feature_id"]):
            path = QgsProcessingUtils.generateTempFilename("features.gpkg")
            error = self._export(path, options, feedback)
            if not error:
                return str(path)
        raise QgsProcessingException(f"{self.name} could not be copied: {error}")

    def _export(self, path: str, layer_options: list[str], feedback: Any) -> str:
        source, options = self._source, QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerOptions = "GPKG", layer_options
        options.fileEncoding = "UTF-8"
        writer = QgsVectorFileWriter.create(
            path,
            source.fields(),
            source.wkbType(),
            source.sourceCrs(),
            self._context.transformContext(),
            options,
        )
        if writer.errorMessage():
            return str(writer.errorMessage())
        # The engine repairs and flags invalid polygons, where QGIS would stop or drop them.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
            if feedback.isCanceled():
                raise Cancelled
            if not writer.addFeature(feature):
                return str(writer.errorMessage() or "a feature was refused")
        return ""


def _whole_file(layer: QgsVectorLayer) -> str | None:
    """The layer's file, if reading it gives exactly what the layer shows."""
    provider = layer.dataProvider()
    if layer.providerType() != "ogr" or layer.subsetString() or layer.isModified():
        return None
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    path = Path(parts.get("path") or "")
    suffix = path.suffix.lower()
    extras = any(parts.get(key) for key in ("layerId", "geometryType", "openOptions", "vsiPrefix"))
    if extras or suffix not in _READ_AS_THEY_ARE or not path.is_file():
        return None
    if layer.crs() != provider.crs() or layer.fields().names() != provider.fields().names():
        return None
    if suffix == ".shp" and provider.encoding().upper() != "UTF-8":
        return None
    if suffix in (".csv", ".tsv") and layer.isSpatial():
        return None
    return str(path.absolute()) + (f"::{parts['layerName']}" if parts.get("layerName") else "")


def crs_text(crs: Any) -> str:
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt())


def raster_path(layer: Any, band: int) -> str:
    """The raster's file; or a VRT of it, with the CRS and nodata that the project gives it."""
    if layer.providerType() != "gdal":
        raise QgsProcessingException(
            f"{layer.name()} is not a raster file. Export it as a GeoTIFF first."
        )
    provider, source = layer.dataProvider(), layer.source()
    ranges = provider.userNoDataValues(band or 1)
    if len(ranges) > 1 or any(each.min() != each.max() for each in ranges):
        raise QgsProcessingException(
            f"{layer.name()} has several additional nodata values. Remove them from the layer's "
            "Transparency tab, and list them under Further missing values."
        )
    suffix = f"::{band}" if band else ""
    if not ranges and layer.crs() == provider.crs() and Path(source).is_file():
        return str(Path(source).absolute()) + suffix
    from osgeo import gdal

    options = {"outputSRS": crs_text(layer.crs())} if layer.crs().isValid() else {}
    path = QgsProcessingUtils.generateTempFilename(f"{Path(source).stem}.vrt".replace(":", "_"))
    if ranges:  # the file's own nodata cells take the added value too
        dataset = gdal.BuildVRT(path, [source], VRTNodata=ranges[0].min(), **options)
    else:
        dataset = gdal.Translate(path, source, format="VRT", **options)
    if dataset is None:
        raise QgsProcessingException(f"{layer.name()} cannot be read: {gdal.GetLastErrorMsg()}")
    dataset.FlushCache()
    return str(path) + suffix
