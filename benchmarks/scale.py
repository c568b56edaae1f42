"""Time geobiomass at the usual size and at ten times that. Needs 20 GB of disk and of memory."""

from pathlib import Path

from timing import (
    GEOBIOMASS,
    compare,
    in_child,
    map_command,
    measure,
    parse_options,
    stands_command,
    trees_command,
)

SIZES = ("usual", "tenfold")


def made(target: Path, function: str, *inputs: Path) -> Path:
    if not target.exists():
        in_child(function, *inputs, target)
    return target


def on_cluster(command: list[object], work: Path) -> None:
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        found = measure([*command, "--scheduler", cluster.scheduler_address], work / "cluster")
    size = (work / "cluster" / "carbon_t_ha.tif").stat().st_size / 1e6
    print(
        f"\nOn two worker processes: {found.seconds:.1f} s for a map of {size:.0f} MB. The client "
        f"took {found.processor_seconds:.1f} s of processor time and {found.megabytes:.0f} MB."
    )


def main() -> None:
    options = parse_options(__doc__, ("cells", "cluster", "stands", "zones", "trees", "vertices"))
    work, landscape = options.work, options.landscape

    def both(title: str, command_of, usual: Path, tenfold: Path) -> None:
        pairs = zip(SIZES, (usual, tenfold), strict=True)
        commands = {name: command_of(path, work / name) for name, path in pairs}
        compare(title, commands, work, options.rounds, warm=True)

    if {"cells", "cluster"} & set(options.only):
        finer = made(work / f"finer-{options.side}", "make_finer", landscape)
        regions = landscape / "regions.gpkg"
    if "cluster" in options.only:
        on_cluster(map_command(finer, regions, work / "cluster"), work)
    if "cells" in options.only:
        both("map, by cells", lambda path, out: map_command(path, regions, out), landscape, finer)
    if {"stands", "zones"} & set(options.only):
        stands = landscape / "stands.gpkg"
        layers = stands, made(work / f"stands-{options.side}.gpkg", "make_tenfold", stands)
    if "stands" in options.only:
        both("stands, by polygons", stands_command, *layers)
    if "zones" in options.only:
        both("map, by zones", lambda path, out: map_command(landscape, path, out), *layers)
    if "trees" in options.only:
        counts = (options.side**2 // 20, options.side**2 // 2)
        tables = (made(work / f"trees-{count}.csv", "make_trees") for count in counts)
        both("trees, by rows", trees_command, *tables)
    if "vertices" in options.only:
        folder = made(work / f"outlines-{options.side}", "make_outlines", landscape)
        commands = {
            name: [*GEOBIOMASS, "zonal", landscape / "age.tif", folder / f"{name}.gpkg"]
            for name in ("many", "one", "plain")
        }
        for name, command in commands.items():
            command += ["-o", work / name / "o.csv"]
        compare("zonal, a million vertices in many rings or one", commands, work, options.rounds)


if __name__ == "__main__":
    main()
