"""The demo's picture: the carbon map, the stands, and the regional totals."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from matplotlib import patheffects
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from geobiomass.catalogue.quantities import Z95

_RAMP = "viridis"
_HALO = [patheffects.withStroke(linewidth=3, foreground="white")]


def draw_overview(carbon: Path, stands: Any, regions: Any, model: str, path: Path) -> None:
    with rasterio.open(carbon) as dataset:
        cells, (west, south, east, north) = dataset.read(1), dataset.bounds
    scale = Normalize(0, np.ceil(np.nanpercentile(cells, 99.5) / 10) * 10)
    figure = Figure(figsize=(13, 4.9), layout="constrained")
    raster, polygons, bars = figure.subplots(1, 3, width_ratios=(1, 1, 0.72))
    figure.suptitle(f"Carbon in trees, above and below ground (synthetic landscape, {model})")

    image = raster.imshow(cells, _RAMP, scale, extent=(west, east, south, north))
    regions.boundary.plot(ax=raster, color="black", linewidth=0.9)
    for name, point in zip(regions["name"], regions.representative_point(), strict=True):
        raster.annotate(name, (point.x, point.y), ha="center", path_effects=_HALO)
    raster.plot([west + 200, west + 1200], [south + 200] * 2, "k", lw=3, path_effects=_HALO)
    raster.annotate("1 km", (west + 700, south + 280), ha="center", path_effects=_HALO)
    stands.plot("carbon_t_ha", cmap=_RAMP, norm=scale, ax=polygons, edgecolor="white", lw=0.2)
    for axes, title in ((raster, "From rasters"), (polygons, "From stands and their strata")):
        axes.set(title=title, xlim=(west, east), ylim=(south, north), xticks=[], yticks=[])
        axes.set(xlabel="", ylabel="")
    figure.colorbar(image, ax=[raster, polygons], label="t C/ha", shrink=0.8, extend="max")

    ranked = regions.sort_values("carbon_t")
    thousands, margins = ranked["carbon_t"] / 1000, Z95 * ranked["carbon_t_se"] / 1000
    drawn = bars.barh(ranked["name"], thousands, xerr=margins, capsize=3, color="#5fb0b7")
    bars.bar_label(drawn, fmt="%.1f", padding=3)
    bars.set(title="Regional totals, with 95 % intervals", xlabel="thousand t C")
    bars.margins(x=0.15)
    bars.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, format="png")
