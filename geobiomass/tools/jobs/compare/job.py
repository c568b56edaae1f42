"""`compare`, from its options to its result."""

import fnmatch
import re
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geobiomass.catalogue.quantities import VARIABLES, describe
from geobiomass.catalogue.registry import load_model, model_ids
from geobiomass.errors import InputError, counted
from geobiomass.io.table import Table
from geobiomass.io.write_table import to_frame
from geobiomass.methods.trees import KG_PER_TONNE
from geobiomass.reporting.comparison import draw_comparison
from geobiomass.tools.jobs.compare.tables import Sample, ranges, summary, tests
from geobiomass.tools.jobs.estimate.job import finite_numbers
from geobiomass.tools.jobs.run import Run
from geobiomass.tools.jobs.shapes.measure import AREA_RULES
from geobiomass.tools.jobs.shapes.overlay import Plane, intersections
from geobiomass.tools.jobs.shapes.points import polygon_of, positions
from geobiomass.tools.jobs.stands.inventory import compute_stands
from geobiomass.tools.jobs.stands.job import read_stands, stand_hectares, with_joined_columns
from geobiomass.tools.jobs.tables.classes import label_frame, number_groups
from geobiomass.tools.jobs.tables.groups import REGION, region_names
from geobiomass.tools.jobs.tables.results import with_results, write_frame, write_results
from geobiomass.tools.jobs.trees.job import trees_alone
from geobiomass.tools.result import Result

_TABLES, _PICTURE = ("summary", "range", "tests"), "comparison.png"


@dataclass(frozen=True)
class _Computed:
    layer: Table
    values: dict[str, np.ndarray]  # of each method, the reference first
    unit: str
    hectares: np.ndarray | None  # or what else turns a value into tonnes


def run_compare(options: SimpleNamespace) -> Result:
    run = Run("compare", options)
    run.plan_folder([])
    computed = _compute(run)
    layer, values = computed.layer, computed.values
    common = ~np.isnan(sum(values.values()))
    if not common.any():
        raise InputError(f"No row of {layer.name} has a value by every method. Check the inputs.")
    if not common.all():
        run.warn(
            f"Left out, since a method gives no value: {counted(int((~common).sum()), 'row')}."
        )
    whole, groups = _samples(run, computed, common)
    frames = dict(zip(_TABLES, (f(whole, groups) for f in (summary, ranges, tests)), strict=True))
    reference, *others = values
    results = {_column(name): each for name, each in values.items()}
    results |= {f"{_column(n)}_diff": values[n] - values[reference] for n in others}
    differences = with_results(run, layer, results)
    _record(run, computed, frames, len(values))

    name = "differences.gpkg" if layer.geometry else "differences.csv"
    run.plan_folder([*(f"{n}.csv" for n in _TABLES), name, _PICTURE])
    with run.writing() as outputs:
        if outputs:
            for table, frame in frames.items():
                write_frame(run, outputs.folder / f"{table}.csv", frame)
            write_results(run, outputs.folder / name, differences, len(results))
            label = f"{describe(options.quantity)[0]} ({computed.unit})"
            geometry = layer.geometry and layer.geometry.shapes
            draw_comparison(values, frames["summary"], geometry, label, outputs.staged(_PICTURE))
    tables = frames | {"differences": lambda: to_frame(differences)}
    return run.result(lambda: frames["summary"], tables=tables)


def _column(method: str) -> str:
    return re.sub(r"\W+", "_", method.lower())


def _models(run: Run) -> dict[str, Any]:
    """What to give as --model, by the name that the results have."""
    found = {}
    for text in run.options.models:
        for source in fnmatch.filter(model_ids(), text.lower()) or [text]:
            model = load_model(source)
            if model.id in found:
                raise InputError(f"--models has {model.id} twice. Give each an id of its own.")
            found[model.id] = source
    return found


def _compute(run: Run) -> _Computed:
    options, models = run.options, _models(run)
    reading = run.child("stands", **run.shared_options("stands"))
    layer, rows = read_stands(reading)
    has_area = options.basal_area or layer.find_any(VARIABLES["basal_area"].column_names)
    kinds = {load_model(source).kind for source in models.values()}
    of_trees = kinds == {"tree"} and options.table is None and not has_area
    values = {}
    for name, source in models.items():
        if of_trees:
            shared = run.shared_options("trees") | {"table": "", "basal_area": None}
            step = run.child("trees", **shared, model=source)
            values[name] = trees_alone(step, layer).kilograms[options.quantity]
        else:
            step = run.child("stands", **run.shared_options("stands"), model=source)
            found = compute_stands(step, rows, layer.place)
            values[name] = found.method.complete(list(found.prediction.values))[options.quantity]
        run.record["method"].setdefault("columns", {}).update(step.record["method"]["columns"])
        run.report_progress(0.8 * len(values) / len(models))
    layer = with_joined_columns(layer, rows)
    given = [layer.column(name, "--columns") for name in options.columns]
    values = {column: finite_numbers(run, layer, column) for column in given} | values
    if len(values) < 2:
        raise InputError("Give at least two methods, with --models and --columns.")
    unit = describe(options.quantity)[1]
    if of_trees:
        return _Computed(layer, values, "kg" + unit[1:], np.full(len(layer), 1 / KG_PER_TONNE))
    measured = options.area not in AREA_RULES or _has_polygons(layer)
    hectares = stand_hectares(reading, layer)[0] if measured else None
    return _Computed(layer, values, f"{unit}/ha", hectares)


def _has_polygons(layer: Table) -> bool:
    return bool(layer.geometry and (shapely.get_dimensions(layer.geometry.shapes) == 2).any())


def _samples(run: Run, computed: _Computed, common: np.ndarray) -> tuple[Sample, list[Sample]]:
    """The whole, and each group."""
    options, layer = run.options, computed.layer
    row, hectares = np.arange(len(layer)), computed.hectares
    frame = label_frame(layer, options.by, "--by", options.missing)

    def sample(labels: dict[str, str], rows: np.ndarray, weights: np.ndarray | None) -> Sample:
        values = {name: each[rows] for name, each in computed.values.items()}
        areas = None if weights is None else np.nan_to_num(weights)
        return Sample(labels, values, areas, "/ha" in computed.unit)

    whole = sample({}, row[common], None if hectares is None else hectares[common])
    if options.regions is not None:
        regions = run.read_table("regions", options.regions, geometry=True)
        plane, shapes = Plane.of(run, regions)
        if _has_polygons(layer) and hectares is not None:
            own = plane.shapes(run, layer)
            row, region, pieces = intersections(own, shapes)
            hectares = hectares[row] * plane.hectares(pieces) / plane.hectares(own)[row]
        else:
            points = positions(layer, plane.crs, "--regions")
            region = polygon_of(run, points, shapes, regions.name, "row")[0]
        frame = frame.iloc[row].copy()
        frame.insert(0, REGION, np.append(region_names(regions), "no region")[region])
    if frame.columns.empty:
        return whole, []
    labels, (group,) = number_groups(frame.rename(columns={REGION: "region"}))
    order = np.flatnonzero(common[row])[np.argsort(group[common[row]], kind="stable")]
    members = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    return whole, [
        sample(dict(labels.iloc[group[m[0]]]), row[m], None if hectares is None else hectares[m])
        for m in members
        if len(m)
    ]


def _record(run: Run, computed: _Computed, frames: dict[str, pd.DataFrame], methods: int) -> None:
    def rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
        return list(frame.astype(object).to_dict("records"))

    run.record["method"] |= {"reference": next(iter(computed.values)), "unit": computed.unit}
    run.record["totals"] = {k: v for k, v in rows(frames["range"][:1])[0].items() if v != "all"}
    run.record["groups"] = rows(frames["summary"][: methods * 100])
