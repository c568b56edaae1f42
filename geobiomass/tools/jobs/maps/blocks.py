"""One block of a map, computed on any worker; and the sums of the blocks so far."""

from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from geobiomass.io.geotiff import Layout, Tiles
from geobiomass.methods.flags import RASTER_NODATA
from geobiomass.spatial.area import cell_hectares
from geobiomass.spatial.coverage import Coverage, Cut, Outlines
from geobiomass.spatial.grid import Window
from geobiomass.spatial.tally import tally
from geobiomass.spatial.zones import ZoneTotals
from geobiomass.tools.jobs.maps.cell_source import Arrays, CellSource
from geobiomass.tools.jobs.maps.layers import FLAGS, STACK
from geobiomass.tools.jobs.uncertainty.of_cells import ErrorTotals


@dataclass(frozen=True)
class Block:
    tiles: dict[str, Tiles]
    tally: dict[int, np.ndarray]
    coverage: Coverage
    set_apart: np.ndarray  # hectares, by the source's flags and zone
    errors: np.ndarray | None
    sums: Arrays


@dataclass(frozen=True)
class BlockWork:
    source: CellSource
    rule: str
    outlines: Outlines | None
    layouts: dict[str, Layout]

    def __call__(self, window: Window) -> Block:
        source, shape = self.source, (window.height, window.width)
        hectares = cell_hectares(source.readers[0].grid, window, self.rule)
        found = source.compute(window, hectares)
        planes, flags = found.values.reshape(-1, *shape), found.flags.reshape(shape)
        layers: dict[str, Any] = (
            source.complete(list(planes)) | {FLAGS: flags, STACK: found.stack}
            if self.layouts
            else {}
        )
        for name in self.layouts.keys() - layers.keys():
            assert source.errors and found.errors
            mass = name.removesuffix("_se")
            layers[name] = source.errors.of_cells(found.errors, mass, layers[mass])
        tiles = {name: layout.pack(window, layers[name]) for name, layout in self.layouts.items()}

        counts = tally(planes, hectares, flags)
        bits = reduce(or_, counts.keys() - {RASTER_NODATA}, 0)
        cut = self.outlines.cut(window) if self.outlines else Cut.without_zones(window)
        apart = np.zeros((len(source.set_apart), len(cut.zones)))
        for row, flag in zip(apart, source.set_apart.values(), strict=True):
            if flag in counts and len(row):
                row[:] = cut.cover((flags == flag).astype(np.float32)[None], hectares).sums[0]
        errors = None
        if source.errors and found.errors:
            errors = source.errors.sources.sum(found.errors, cut, hectares, planes[0])
        return Block(
            tiles, counts, cut.cover(planes, hectares, flags, bits), apart, errors, found.sums
        )


class MapSums:
    def __init__(self, source: CellSource, zones: ZoneTotals | None) -> None:
        self._source, self._zones = source, zones
        count = len(zones.valid_ha) if zones else 0
        self.by_flags: dict[int, np.ndarray] = {}
        self.set_apart = np.zeros((len(source.set_apart), count))
        self.errors = ErrorTotals(source.errors.sources, count) if source.errors else None
        self.of_source: Arrays = {}

    def add(self, block: Block) -> None:
        for flags, sums in block.tally.items():
            self.by_flags[flags] = self.by_flags.get(flags, 0) + sums
        if self._zones:
            self._zones.add(block.coverage)
        self.set_apart[:, block.coverage.zones] += block.set_apart
        if self.errors and block.errors is not None:
            self.errors.add(block.coverage.zones, block.errors)
        self.of_source = (
            self._source.merge(self.of_source, block.sums) if self.of_source else block.sums
        )

    def _fixed(self) -> Arrays:
        zones = vars(self._zones) if self._zones else {}
        return {
            "set_apart": self.set_apart,
            **zones,
            **(self.errors.arrays() if self.errors else {}),
        }

    def arrays(self) -> Arrays:
        """All of it, for a checkpoint."""
        found = self._fixed() | {f"source {name}": each for name, each in self.of_source.items()}
        return found | {f"flags {bits}": sums for bits, sums in self.by_flags.items()}

    def restore(self, arrays: Arrays) -> None:
        for name, array in self._fixed().items():
            array[...] = arrays[name]
        for key, array in arrays.items():
            kind, _, name = key.partition(" ")
            if kind == "source":
                self.of_source[name] = array
            elif kind == "flags" and name:
                self.by_flags[int(name)] = array
