"""Timing whole processes in turn, and the commands that the benchmarks share."""

import argparse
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
    processor_seconds: float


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
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Timing(seconds, megabytes, usage.ru_utime + usage.ru_stime)


def compare(
    title: str, commands: dict[str, list[object]], work: Path, rounds: int, warm: bool = False
) -> None:
    """Run the commands in turn, so that all meet the same machine."""
    timings: dict[str, list[Timing]] = {name: [] for name in commands}
    first = next(iter(commands))
    for _ in range(rounds):
        if warm:  # or the large run, which empties the page cache, would slow the small one
            measure(commands[first], work / first)
        for name, command in commands.items():
            timings[name].append(measure(command, work / name))
    print(f"\n{title}\n\n| | seconds | range | peak MB | time / the first |\n" + "| --- " * 5 + "|")
    ours = statistics.median(timing.seconds for timing in timings[first])
    for name, runs in timings.items():
        seconds = [timing.seconds for timing in runs]
        median, peak = statistics.median(seconds), max(timing.megabytes for timing in runs)
        spread = f"{min(seconds):.2f}-{max(seconds):.2f}"
        print(
            f"| {name} | {median:.2f} | {spread} | {peak:.0f} | {median / ours:.2f} |", flush=True
        )


def in_child(function: str, *paths: object) -> None:
    """Large data is handled in a child: a process's peak memory passes on to those it starts."""
    subprocess.run(list(map(str, script("helpers.py", function, *paths))), check=True)


def map_command(rasters: Path, zones: Path, out: Path, tool: str = "map") -> list[object]:
    volumes = [f"--volume={name}={rasters / f'volume_{name}.tif'}" for name in SPECIES]
    inputs = [*volumes, "--age", rasters / "age.tif", "--zones", zones]
    return [*GEOBIOMASS, tool, *MODEL, *inputs, "--layers", "carbon", "-o", out]


def stands_command(layer: Path, out: Path) -> list[object]:
    return [*GEOBIOMASS, "stands", layer, *MODEL, "-o", out / "o.gpkg"]


def trees_command(table: Path, out: Path) -> list[object]:
    outputs = ["-o", out / "o.csv", "--plot-output", out / "plots.csv"]
    return [*GEOBIOMASS, "trees", table, "--country", "DE", "--plot", "plot", *outputs]


def parse_options(description: str, cases: tuple[str, ...]) -> argparse.Namespace:
    """With the landscape, which is made if it is not there."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=cases, default=cases)
    parser.add_argument("--side", type=int, default=10_000, help="cells along the landscape")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--work", type=Path, default=HERE / "work")
    options = parser.parse_args()
    options.landscape = options.work / f"landscape-{options.side}"
    if not (options.landscape / "stands.gpkg").exists():
        command = script("make_landscape.py", options.landscape, options.side)
        subprocess.run(list(map(str, command)), check=True)
    print(f"{os.cpu_count()} processors, median of {options.rounds}")
    return options
