"""The work of `demo`."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import geobiomass.tools.map
import geobiomass.tools.stands
from geobiomass.errors import InputError
from geobiomass.io.outputs import Outputs
from geobiomass.report.figure import draw_overview
from geobiomass.tools.result import Result

_MODEL = "lehtonen2004-age"
_ENTRIES = ("sample_layers", "stands.gpkg", "maps", "regions.csv", "carbon.png")


def sample_folder() -> Path:
    package = Path(__file__).parents[2]
    installed = package / "sample_layers"
    return installed if installed.is_dir() else package.parent / "sample_layers" / "data"


def run_demo(options: SimpleNamespace) -> Result:
    folder = Path(options.output).expanduser()
    for name in _ENTRIES:
        if (folder / name).exists() and not options.overwrite:
            raise InputError(f"{folder / name} exists. Add --overwrite, or choose another folder.")
    layers = folder / "sample_layers"
    samples = sorted(path.name for path in sample_folder().iterdir())
    with Outputs(layers, samples, overwrite=True) as outputs:
        for name in samples:
            shutil.copyfile(sample_folder() / name, outputs.staged(name))

    stands = geobiomass.tools.stands.stands(
        layers / "stands.gpkg",
        table=layers / "strata.csv",
        on="stand_id",
        model=_MODEL,
        output=folder / "stands.gpkg",
        overwrite=True,
    )
    maps = geobiomass.tools.map.map(
        model=_MODEL,
        volume={name: layers / f"volume_{name}.tif" for name in ("pine", "spruce", "birch")},
        age=layers / "age.tif",
        zones=layers / "regions.gpkg",
        output=folder / "maps",
        overwrite=True,
        progress=options.progress,
    )
    with Outputs(folder, ["regions.csv", "carbon.png"], overwrite=True) as outputs:
        regions = maps.data.drop(columns=["fid", "geometry"]).round(2)
        regions.to_csv(outputs.staged("regions.csv"), index=False, encoding="utf-8-sig")
        carbon = folder / "maps" / "carbon_t_ha.tif"
        draw_overview(carbon, stands.data, maps.data, _MODEL, outputs.staged("carbon.png"))
    written = [*stands.outputs, *maps.outputs, *outputs.paths]
    return Result(maps.record | {"outputs": list(map(str, written))}, lambda: maps.data)
