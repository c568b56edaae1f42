"""The plots' columns, from their trees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geobiomass.catalogue.species import Taxon
from geobiomass.errors import counted
from geobiomass.io.table import Table
from geobiomass.methods.flags import Flag
from geobiomass.methods.plots import Tally, dominant_types, stand_types
from geobiomass.methods.trees import KG_PER_TONNE, TreeRecipe, basal_area_m2
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import polygons_of
from geobiomass.tools.jobs.shapes.points import polygon_of, positions
from geobiomass.tools.jobs.tables.results import (
    flag_column,
    model_column,
    with_joined,
    with_results,
)


@dataclass(frozen=True)
class Trees:
    """A tree list, computed."""

    dbh: np.ndarray
    height: np.ndarray
    species: np.ndarray  # indexes `taxa`
    taxa: Sequence[Taxon | None]
    living: np.ndarray
    dead: np.ndarray
    kilograms: dict[str, np.ndarray]
    volume: np.ndarray
    flags: np.ndarray
    models: Sequence[str]  # of each taxon
    kinds: Sequence[tuple[TreeRecipe, np.ndarray]]  # each recipe with its trees
    inputs: dict[str, np.ndarray]


def plot_results(
    run: Run,
    plots: Table,
    plot: np.ndarray,
    stems: np.ndarray,
    trees: Trees,
    error_columns: Callable[[dict[str, np.ndarray]], dict[str, Any]],
) -> tuple[Table, int]:
    """The plots with their results, and how many columns those are."""
    living = Tally.of(len(plots), plot, stems, trees.living)
    basal_area = basal_area_m2(trees.dbh)
    by_genus, by_leaf = stand_types(living, basal_area, trees.species, trees.taxa)
    results: dict[str, Any] = {
        "trees": np.bincount(living.plot, minlength=len(plots)),
        "trees_ha": living.per_hectare(),
        "basal_area_m2_ha": living.per_hectare(basal_area),
        "volume_m3_ha": living.per_hectare(trees.volume),
        "mean_dbh_cm": living.mean_by_basal_area(trees.dbh, basal_area),
        "mean_height_m": living.mean_by_basal_area(
            np.where(trees.dbh == 0, 0, trees.height), basal_area
        ),
        "stand_type": by_genus,
        "leaf_type": by_leaf,
        "dominant_type": dominant_types(living, trees.volume, trees.species, trees.taxa),
    }
    per_ha = {n: living.per_hectare(mass) / KG_PER_TONNE for n, mass in trees.kilograms.items()}
    results |= {f"{name}_t_ha": mass for name, mass in per_ha.items()}
    if run.options.dead:
        dead = Tally.of(len(plots), plot, stems, trees.dead)
        results["dead_trees_ha"] = dead.per_hectare()
        results["dead_volume_m3_ha"] = dead.per_hectare(trees.volume)
        results["dead_agb_t_ha"] = dead.per_hectare(trees.kilograms["agb"]) / KG_PER_TONNE

    flags = np.zeros(len(plots), np.uint32)
    np.bitwise_or.at(flags, living.plot, trees.flags[living.index])
    flags[living.plot[np.isnan(living.stems)]] |= int(Flag.MISSING_INPUT)
    if run.options.zones is not None:
        plots = _with_zones(run, plots, flags)
    _summarise(run, results)
    results |= error_columns(per_ha)
    results["model"] = model_column(
        len(plots), living.plot, trees.species[living.index], trees.models
    )
    results["flags"] = flag_column(flags)
    return with_results(run, plots, results), len(results)


def _summarise(run: Run, results: dict[str, Any]) -> None:
    known = ~np.isnan(results["agb_t_ha"])
    totals = run.record["totals"]
    totals |= {"plots": len(known), "empty_plots": int((results["trees"] == 0).sum())}
    for name in (name for name in results if name.endswith("_ha")):
        totals[name] = results[name][known].mean() if known.any() else None
    if not known.all():
        run.warn(
            f"The means leave out {counted(int((~known).sum()), 'plot')} where a tree could not "
            "be computed. The flags say why."
        )
    if run.options.plots is None:
        run.warn("Plots with no tree row are not counted. To count them as zero, give --plots.")


def _with_zones(run: Run, plots: Table, flags: np.ndarray) -> Table:
    zones = run.read_table("zones", run.options.zones, geometry=True)
    polygons, crs, _ = polygons_of(run, zones)
    zone, counts = polygon_of(run, positions(plots, crs, "--zones"), polygons.shapes, zones.name)
    flags[counts != 1] |= int(Flag.NO_SINGLE_ZONE)
    return with_joined(plots, replace(zones, geometry=None), zone, "_zone")
