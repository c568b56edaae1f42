"""Time geobiomass beside its peers, whole process, and check that their totals agree.

Needs the `dev` extra, a Unix, and about 3 GB of disk.
"""

import json
import subprocess
import sys
from pathlib import Path

from timing import (
    GEOBIOMASS,
    compare,
    in_child,
    map_command,
    measure,
    parse_options,
    script,
    stands_command,
    trees_command,
)


def bench_map(landscape: Path, zones: str, work: Path, rounds: int, floats: bool = False) -> None:
    layer, ours, carbon = landscape / f"{zones}.gpkg", work / "geobiomass", work / "carbon.npy"
    command = map_command(landscape, layer, ours)
    measure(command, ours)  # compiles the kernels and fills the page cache
    in_child("save_cells", ours / "carbon_t_ha.tif", carbon)
    commands = {
        "geobiomass": command,
        "peer": script("peer_pipeline.py", landscape, work / "peer", zones),
        "floor": script("floor.py", "map", landscape, work / "floor", layer, carbon),
    }
    totals = json.loads((ours / "run.json").read_text())["zone_totals"]
    kind = "fractional" if floats else "whole-number"
    compare(f"map, {kind} rasters, {totals['zones']:,} {zones}", commands, work, rounds)
    in_child("check_zones", ours / "zones.gpkg", work / "peer" / "zones.gpkg")


def bench_stands(landscape: Path, work: Path, rounds: int) -> None:
    layer = landscape / "stands.gpkg"
    commands = {"geobiomass": stands_command(layer, work / "geobiomass")}
    for name in ("geopandas", "arrow"):
        commands[name] = script("floor.py", name, layer, work / name / "o.gpkg")
    compare("stands, beside only reading and writing the layer", commands, work, rounds)


def bench_trees(work: Path, rounds: int, count: int) -> None:
    table, ours = work / f"trees-{count}.csv", work / "geobiomass" / "o.csv"
    if not table.exists():
        in_child("make_trees", table)
    command = trees_command(table, ours.parent)
    measure(command, ours.parent)
    in_child("save_table", ours, work / "results.arrow")
    commands = {
        "geobiomass": command,
        "floor": script("floor.py", "table", table, work / "results.arrow", work / "floor/o.csv"),
        "pandas": script("floor.py", "pandas", table, work / "pandas/o.csv"),
        "pyarrow": script("floor.py", "pyarrow", table, work / "pyarrow/o.csv"),
    }
    compare("trees, beside only reading and writing the table", commands, work, rounds)


def bench_soil(landscape: Path, work: Path, rounds: int, stands: int) -> None:
    zones, warmth = landscape / "regions.gpkg", work / "temperature.tif"
    in_child("make_temperature", landscape, warmth)
    rest = ["--turnover=south", "--mortality=0.3", "--amplitude=12", "--precipitation=600"]
    commands = {"carbon": map_command(landscape, zones, work / "carbon")}
    for name, temperature in (("soil", 3.5), ("soil, 1 km climate", warmth)):
        command = map_command(landscape, zones, work / name, "soil")
        commands[name] = [*command, *rest, "--temperature", temperature]
        measure(commands[name], work / name)
    compare("soil in the steady state, beside the carbon map", commands, work, rounds)
    subprocess.run(list(map(str, script("soil_years.py", stands))), check=True)


def main() -> None:
    cases = ("regions", "stand-zones", "fractional", "stands", "trees", "soil", "help")
    options = parse_options(__doc__, cases)
    work, rounds, landscape = options.work, options.rounds, options.landscape
    if "regions" in options.only:
        bench_map(landscape, "regions", work, rounds)
    if "stand-zones" in options.only:
        bench_map(landscape, "stands", work, rounds)
    if "fractional" in options.only:
        fractional = work / f"fractional-{options.side}"
        if not (fractional / "regions.gpkg").exists():
            in_child("make_fractional", landscape, fractional)
        bench_map(fractional, "regions", work, rounds, floats=True)
    if "stands" in options.only:
        bench_stands(landscape, work, rounds)
    if "trees" in options.only:
        bench_trees(work, rounds, options.side**2 // 20)
    if "soil" in options.only:
        bench_soil(landscape, work, rounds, options.side**2 // 1000)
    if "help" in options.only:
        commands = {"geobiomass": [*GEOBIOMASS, "--help"], "python": [sys.executable, "-c", ""]}
        compare("--help, beside starting Python", commands, work, 10)


if __name__ == "__main__":
    main()
