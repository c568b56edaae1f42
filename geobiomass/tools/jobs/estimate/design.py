"""A sample's design: which plots count, their strata, clusters and groups, and the areas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geobiomass.catalogue.quantities import option_name
from geobiomass.errors import InputError, counted, listing
from geobiomass.io.table import Table
from geobiomass.tools.jobs.estimate.forest_maps import AREA, PolygonMap, RasterMaps
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.overlay import Plane
from geobiomass.tools.jobs.shapes.points import points_from, polygon_of, positions
from geobiomass.tools.jobs.tables.classes import NO_LABEL, Classes, number_groups, parse_classes
from geobiomass.tools.jobs.tables.groups import REGION, region_names
from geobiomass.tools.jobs.tables.keys import key_numbers, plain_keys

_AREA_SOURCES = ("total_area", "expansion", "strata_areas", "forest_map", "raster")
_SPARSE = 20


@dataclass(frozen=True)
class Design:
    plots: Table
    frame: pd.DataFrame  # each plot's REGION, labels and auxiliary numbers
    counts: np.ndarray  # the plots that are part of the sample
    weight: np.ndarray
    cluster: np.ndarray
    strata: list[str]  # columns of the frame, as are the next three
    groups: list[str]
    auxiliary: list[str]
    numeric: list[str]
    parts: pd.DataFrame | None  # of the population, with their AREA and what is known of them
    regions: Table | None
    forest_map: PolygonMap | RasterMaps | None

    def known(self, columns: list[str]) -> bool:
        """Whether the areas of these columns' classes are."""
        return self.parts is not None and set(columns) <= set(self.parts.columns)

    def numbered(self, columns: list[str]) -> tuple[pd.DataFrame, np.ndarray, np.ndarray | None]:
        """The distinct labels; each counted plot's number among them, and each part's if known."""
        frames = [self.frame.loc[self.counts, columns]]
        if self.parts is not None and self.known(columns):
            frames.append(self.parts[columns])
        if columns == [REGION] and self.regions is not None:
            frames.append(pd.DataFrame({REGION: range(len(self.regions))}))
        labels, (of_plots, *others) = number_groups(*frames)
        return labels, of_plots, others[0] if self.known(columns) else None


def located(run: Run, plots: Table) -> Table:
    options = run.options
    if (options.x is None) != (options.y is None):
        raise InputError("--x and --y go together. Give both.")
    if options.x is None:
        return plots
    columns = (plots.column(getattr(options, axis), f"--{axis}") for axis in "xy")
    return replace(plots, geometry=points_from(run, plots, *columns))


def read_design(run: Run, plots: Table) -> Design:
    options = run.options
    given = list(filter(run.given, _AREA_SOURCES))
    if len(given) > 1:
        raise InputError(f"{listing(map(option_name, given))} each give the area. Keep one.")
    maps = {"forest_map": PolygonMap, "raster": RasterMaps}
    forest_map: Any = maps[given[0]](run) if given and given[0] in maps else None
    names = _Names(plots, forest_map)
    by, strata = names.classes(options.by, "--by"), names.classes(options.strata, "--strata")
    auxiliary = names.classes([a.partition("=")[0] for a in options.auxiliary], "--auxiliary")
    numeric = [c.name for c in auxiliary if not c.binned and names.is_numeric(c.name)]
    if strata and auxiliary:
        raise InputError("Give --strata or --auxiliary. Classes can be auxiliary variables too.")
    if forest_map and not (strata or auxiliary):
        strata = [each for each in by if forest_map.find(each.name)]
    classes = list(dict.fromkeys((*by, *strata, *(c for c in auxiliary if c.name not in numeric))))
    if len({c.name for c in classes} | set(numeric)) < len(classes) + len(numeric):
        raise InputError("A column is classed in two ways. Write it alike in every option.")

    regions = None
    if options.regions is not None:
        regions = run.read_table("regions", options.regions, geometry=True)
    own = {
        c.name: c.labels_in(plots, "--by", options.missing) for c in classes if names.own(c.name)
    }
    own |= {name: plots.numbers(name, options.missing) for name in numeric if names.own(name)}
    frame = pd.DataFrame(own | {REGION: 0}, range(len(plots)))
    weight = weights(run, plots, "weight") * weights(run, plots, "expansion")
    counts, parts = weight > 0, None
    if regions is not None:
        plane, shapes = Plane.of(run, regions)
        points = positions(plots, plane.crs, "--regions")
        frame[REGION] = polygon_of(run, points, shapes, regions.name)[0]
        if not given and not strata:
            parts = pd.DataFrame({REGION: range(len(regions)), AREA: plane.hectares(shapes)})
            run.warn(
                "A total is the mean x the region's whole area. If the plots sample only its "
                "forest, give the forest's area with --forest-map, --raster or --expansion."
            )
            _warn_of_strays(run, regions, frame[REGION].to_numpy()[counts], parts[AREA].to_numpy())
    if forest_map:
        mapped = [c for c in classes if c.name not in own], [n for n in numeric if n not in own]
        survey = forest_map.survey(plots, regions, *mapped)
        frame, parts = frame.join(survey.plots), survey.parts
        if off := int((counts & ~survey.on_map).sum()):
            run.warn(f"The estimates are for the mapped area. {counted(off, 'plot')} lie off it.")
        counts &= survey.on_map
    elif options.strata_areas is not None:
        parts = _strata_areas(run, frame, strata)
    elif options.total_area:
        parts = pd.DataFrame({AREA: [options.total_area]})

    by_region = [REGION] * (regions is not None)
    with_areas = by_region * (parts is not None and REGION in parts)
    if with_areas:
        counts &= frame[REGION].to_numpy() >= 0
    design = Design(
        plots,
        frame,
        counts,
        weight,
        clusters(run, plots),
        [*with_areas, *(c.name for c in strata)],
        [*by_region, *(c.name for c in by)],
        [c.name for c in auxiliary],
        numeric,
        parts,
        regions,
        forest_map,
    )
    if strata and not (design.known(design.strata) or options.expansion):
        raise InputError(
            "--strata needs the area of each stratum. Give --strata-areas or --expansion, or "
            "name fields of a --forest-map or a --raster."
        )
    return design


def _warn_of_strays(run: Run, regions: Table, region: np.ndarray, hectares: np.ndarray) -> None:
    """A few plots that fall just over a border would stand for the whole of the next region."""
    plots = np.bincount(region + 1, minlength=len(regions) + 1)[1:]
    each = hectares / np.maximum(plots, 1)
    usual = np.median(each[region[region >= 0]])
    if len(sparse := np.flatnonzero((plots > 0) & (each > _SPARSE * usual))):
        run.warn(
            f"{listing(region_names(regions)[sparse])}: over {_SPARSE} times the usual area for "
            "each plot. If those plots only strayed over a border, the totals are wrong: leave "
            "those regions out of the layer."
        )


class _Names:
    """Finds a variable on the forest map, or else among the plots' columns."""

    def __init__(self, plots: Table, forest_map: PolygonMap | RasterMaps | None) -> None:
        self._plots, self._map = plots, forest_map

    def own(self, name: str) -> bool:
        return not (self._map and self._map.find(name))

    def _find(self, name: str) -> str | None:
        return (self._map and self._map.find(name)) or self._plots.find(name)

    def classes(self, texts: list[str], option: str) -> list[Classes]:
        return [
            replace(each, name=self._find(each.name) or self._plots.column(each.name, option))
            for each in parse_classes(texts, self._find, option)
        ]

    def is_numeric(self, name: str) -> bool:
        table = self._plots if self.own(name) else getattr(self._map, "layer", None)
        return table is None or table.has_numbers(name)


def weights(run: Run, plots: Table, option: str) -> np.ndarray:
    if not run.given(option):
        return np.ones(len(plots))
    column = plots.column(getattr(run.options, option), option_name(option))
    values = plots.numbers(column, run.options.missing, "ha" * (option == "expansion"))
    for row in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InputError(
            f"{plots.place(row, column)}: {option_name(option)} needs a number of 0 or more on "
            "every plot. Fill it in, or leave the plot out with --where."
        )
    return values


def clusters(run: Run, plots: Table) -> np.ndarray:
    if not run.options.cluster:
        return np.arange(len(plots))
    (cluster,) = key_numbers((plots, [plots.column(c, "--cluster") for c in run.options.cluster]))
    for row in np.flatnonzero(cluster < 0)[:1]:
        raise InputError(f"{plots.place(row)}: the plot has no cluster. Fill it in.")
    return cluster


def _strata_areas(run: Run, frame: pd.DataFrame, strata: list[Classes]) -> pd.DataFrame:
    """The table's strata, spelled as the plots spell them."""
    if not strata:
        raise InputError("--strata-areas needs --strata, the columns that both tables have.")
    table = run.read_table("strata_areas", run.options.strata_areas)
    column = table.column("area_ha", "--strata-areas")
    areas = table.numbers(column, unit="ha")
    for row in np.flatnonzero(~(np.isfinite(areas) & (areas >= 0)))[:1]:
        raise InputError(f"{table.place(row, column)} is not an area in hectares. Fill it in.")
    parts = pd.DataFrame({AREA: areas})
    for each in strata:
        spelling = frame[each.name].unique()
        known = dict(zip(plain_keys(spelling), spelling, strict=True))
        labels = each.labels_in(table, "--strata", ())
        parts[each.name] = [
            known.get(k, x) for k, x in zip(plain_keys(labels), labels, strict=True)
        ]
        frame[each.name] = [known[key] for key in plain_keys(frame[each.name])]
        for row in np.flatnonzero(labels == NO_LABEL)[:1]:
            raise InputError(f"{table.place(row, each.name)} names no stratum. Fill it in.")
    return parts
