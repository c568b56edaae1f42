"""How results look: a colour-blind-safe ramp, units in the legend, and readable field names."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRectangle,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from .declarations import COLUMN_LABELS, FLAGS

_VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")
_DIVERGING = ("#8c510a", "#d8b365", "#f5f5f5", "#5ab4ac", "#01665e")
_CLASSES = 7
_MOST_LABELS = 400
_SAMPLED_CELLS = 1_000_000


def style_layer(layer: Any, outlines: bool, unit: str) -> None:
    """`unit` is that of a zonal mean, if the raster had one."""
    if isinstance(layer, QgsRasterLayer):
        (_flag_classes if layer.source().endswith("flags.tif") else _ramp_raster)(layer)
    else:
        for index, field in enumerate(layer.fields()):
            layer.setFieldAlias(index, _alias(field.name()))
        if layer.isSpatial() and outlines:
            _outline(layer)
        elif layer.isSpatial():
            _graduate(layer, unit or "per ha")
    layer.triggerRepaint()
    layer.emitStyleChanged()


def _alias(name: str) -> str:
    for ending, unit in (("_t_ha", "t C/ha"), ("_t", "t C")):
        if name not in COLUMN_LABELS and name.startswith("carbon_") and name.endswith(ending):
            return f"Carbon, {name[len('carbon_') : -len(ending)]} ({unit})"
    return COLUMN_LABELS.get(name, "")


def _ramp(signed: bool = False) -> QgsGradientColorRamp:
    first, *middle, last = map(QColor, _DIVERGING if signed else _VIRIDIS)
    stops = [QgsGradientStop(i / (len(middle) + 1), c) for i, c in enumerate(middle, 1)]
    return QgsGradientColorRamp(first, last, False, stops)


def _round_limits(low: float, high: float) -> list[float]:
    """Class limits at round numbers, from below `low` to above `high`."""
    rough = (high - low) / _CLASSES or abs(high) or 1.0
    power = 10 ** math.floor(math.log10(rough))
    step = next(n * power for n in (1, 2, 2.5, 5, 10, 20) if n * power >= rough)
    first = math.floor(low / step)
    return [n * step for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _ramp_raster(layer: Any) -> None:
    provider = layer.dataProvider()
    low, high = provider.cumulativeCut(1, 0.005, 0.995, QgsRectangle(), _SAMPLED_CELLS)
    signed = provider.bandStatistics(1, sampleSize=_SAMPLED_CELLS).minimumValue < 0
    high = max(-low, high) if signed else high
    if not high > 0:  # a map of one value, or nearly, has no histogram to cut
        high = provider.bandStatistics(1).maximumValue
    high = _round_limits(0, high if high > 0 else 1)[-1]
    low = -high if signed else 0
    function = QgsColorRampShader(low, high, _ramp(signed))
    function.classifyColorRamp(len(_DIVERGING if signed else _VIRIDIS))
    legend = QgsColorRampLegendNodeSettings()
    unit = layer.name().rpartition(" (")[2].rstrip(")") if " (" in layer.name() else ""
    legend.setMinimumLabel(f"{low:g} {unit}")
    legend.setMaximumLabel(f"{high:g} {unit} or more")
    function.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _flag_classes(layer: Any) -> None:
    from osgeo import gdal

    # QGIS's own listing of a raster's values finds none if there is just one.
    dataset, size = gdal.Open(layer.source()), (1 << 16) - 1
    counts = dataset.GetRasterBand(1).GetHistogram(-0.5, size - 0.5, size, approx_ok=0)
    values, ramp, classes = [value for value, count in enumerate(counts) if count], _ramp(), []
    for number, value in enumerate(values):
        label = ", ".join(name for name, bit in FLAGS.items() if value & bit) or "no flags"
        colour = ramp.color(number / max(len(values) - 1, 1))
        classes.append(QgsPalettedRasterRenderer.Class(value, colour, label))
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def _graduate(layer: Any, mean_unit: str) -> None:
    choices = (
        ("carbon_t_ha", " t C/ha"),
        ("carbon_tha", " t C/ha"),
        ("carbon_kg", " kg C"),
        ("mean", f" {mean_unit}"),
        ("change_t_ha_yr", " t C/ha/yr"),
        *[(name, "") for name in layer.fields().names() if name.endswith("_diff")][:1],
    )
    names = layer.fields().names()
    # The results come last, so the last of these is this run's and not the input's.
    present = [(names.index(name), name, unit) for name, unit in choices if name in names]
    if not present:
        return
    index, name, unit = max(present)
    low, high = layer.minimumValue(index), layer.maximumValue(index)
    if not (isinstance(low, (int, float)) and isinstance(high, (int, float))):
        return
    signed = low < 0 < high
    low, high = (-max(-low, high), max(-low, high)) if signed else (low, high)
    limits, ramp, ranges = _round_limits(low, high), _ramp(signed), []
    for number, (lower, upper) in enumerate(zip(limits, limits[1:])):
        colour = ramp.color(number / max(len(limits) - 2, 1))
        label = f"{lower:g} \u2013 {upper:g}{unit}"
        ranges.append(QgsRendererRange(lower, upper, _symbol(layer, colour), label))
    # Features left blank are drawn too, so that a gap in the results is seen as one.
    blank = limits[0] - 1
    ranges.append(QgsRendererRange(blank, blank, _symbol(layer, QColor("#cccccc")), "no value"))
    column = QgsExpression.quotedColumnRef(name)
    has_blanks = any(True for _ in layer.getFeatures(f"{column} IS NULL"))
    attribute = f"coalesce({column}, {blank!r})" if has_blanks else name
    layer.setRenderer(QgsGraduatedSymbolRenderer(attribute, ranges if has_blanks else ranges[:-1]))


def _symbol(layer: Any, colour: QColor) -> Any:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    if isinstance(symbol, QgsFillSymbol):
        symbol = QgsFillSymbol.createSimple(
            {"outline_color": "255,255,255,150", "outline_width": "0.1"}
        )
    elif isinstance(symbol, QgsMarkerSymbol) and "carbon_kg" not in layer.fields().names():
        symbol.setSize(4.5)  # a plot, which its trees at the same point must not hide
    symbol.setColor(colour)
    return symbol


def _outline(layer: Any) -> None:
    if not isinstance(layer.renderer().symbol(), QgsFillSymbol):
        return
    many = layer.featureCount() > _MOST_LABELS
    look = {"style": "no", "outline_color": "0,0,0", "outline_width": "0.15" if many else "0.6"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(look)))
    if many or "carbon_t" not in layer.fields().names():
        return
    text = QgsTextFormat()
    text.setSize(13)
    text.buffer().setEnabled(True)
    text.buffer().setSize(2)
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = "format_number(carbon_t, 0) || ' t C'", True
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
