"""Time geobiomass beside its peers, whole process, and check that their totals agree.

Needs the `dev` extra, a Unix, and about 3 GB of disk.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
GEOBIOMASS = [sys.executable, "-m", "geobiomass"]
SPECIES = ("pine", "spruce", "broadleaf")
MODEL = ["--model", "lehtonen2004-age"]


@dataclass
class Timing:
    seconds: float
    megabytes: float


def script(name: str, *arguments: object) -> list[object]:
    return [sys.executable, HERE / name, *arguments]


def measure(command: list[object], out: Path) -> Timing:
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    os.sync()  # so that no run pays for the writes of the one before
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit(f"Failed: {' '.join(map(str, command))}")
    return Timing(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def compare(title: str, commands: dict[str, list[object]], work: Path, rounds: int) -> None:
    """Run the commands in turn, so that all meet the same machine. The first is ours."""
    timings: dict[str, list[Timing]] = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            timings[name].append(measure(command, work / name))
    print(
        f"\n{title}\n\n| | seconds | range | peak MB | time / geobiomass |\n" + "| --- " * 5 + "|"
    )
    ours = statistics.median(timing.seconds for timing in timings["geobiomass"])
    for name, runs in timings.items():
        seconds = [timing.seconds for timing in runs]
        median, peak = statistics.median(seconds), max(timing.megabytes for timing in runs)
        spread = f"{min(seconds):.2f}-{max(seconds):.2f}"
        print(
            f"| {name} | {median:.2f} | {spread} | {peak:.0f} | {median / ours:.2f} |", flush=True
        )


def in_child(function: str, *paths: Path) -> None:
    """Large data is handled in a child: a process's peak memory passes on to those it starts."""
    subprocess.run(list(map(str, script("helpers.py", function, *paths))), check=True)


def map_command(rasters: Path, zones: Path, out: Path) -> list[object]:
    volumes = [f"--volume={name}={rasters / f'volume_{name}.tif'}" for name in SPECIES]
    inputs = [*volumes, "--age", rasters / "age.tif", "--zones", zones]
    return [*GEOBIOMASS, "map", *MODEL, *inputs, "--layers", "carbon", "-o", out]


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
    commands = {
        "geobiomass": [*GEOBIOMASS, "stands", layer, *MODEL, "-o", work / "geobiomass/o.gpkg"]
    }
    for name in ("geopandas", "arrow"):
        commands[name] = script("floor.py", name, layer, work / name / "o.gpkg")
    compare("stands, beside only reading and writing the layer", commands, work, rounds)


def bench_trees(work: Path, rounds: int) -> None:
    table, ours = work / "trees.csv", work / "geobiomass" / "o.csv"
    if not table.exists():
        in_child("make_trees", table)
    command = [*GEOBIOMASS, "trees", table, "--country", "DE", "--plot", "plot", "-o", ours]
    command += ["--plot-output", ours.with_name("plots.csv")]
    measure(command, ours.parent)
    in_child("save_table", ours, work / "results.arrow")
    commands = {
        "geobiomass": command,
        "floor": script("floor.py", "table", table, work / "results.arrow", work / "floor/o.csv"),
        "pandas": script("floor.py", "pandas", table, work / "pandas/o.csv"),
        "pyarrow": script("floor.py", "pyarrow", table, work / "pyarrow/o.csv"),
    }
    compare("trees, beside only reading and writing the table", commands, work, rounds)


def main() -> None:
    cases = ("regions", "stand-zones", "fractional", "stands", "trees", "help")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=cases)
    parser.add_argument("--side", type=int, default=10_000, help="cells along the landscape")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--work", type=Path, default=HERE / "work")
    options = parser.parse_args()
    work, rounds = options.work, options.rounds
    landscape = work / f"landscape-{options.side}"
    if not (landscape / "stands.gpkg").exists():
        subprocess.run(
            list(map(str, script("make_landscape.py", landscape, options.side))), check=True
        )
    print(f"{os.cpu_count()} processors, median of {rounds}")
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
        bench_trees(work, rounds)
    if "help" in options.only:
        commands = {"geobiomass": [*GEOBIOMASS, "--help"], "python": [sys.executable, "-c", ""]}
        compare("--help, beside starting Python", commands, work, 10)


if __name__ == "__main__":
    main()
