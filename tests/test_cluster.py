"""A real scheduler with two worker processes, on loopback."""

import os
import socket

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import SAMPLES, cell_box, cells, layer

import geobiomass
from geobiomass.spatial import blocks

SOIL = {"turnover": "south", "amplitude": 12, "precipitation": 600}


@pytest.fixture(scope="module")
def cluster():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as started:
        yield started


@pytest.fixture
def forest(raster):
    random, shape = np.random.default_rng(2), (40, 16_000)
    return {
        "model": "lehtonen2004-age",
        "species": "spruce",
        "volume": raster("v", random.integers(0, 300, shape), "uint16", tiled=True),
        "age": raster("a", random.integers(5, 160, shape), "uint8", tiled=True),
        "zones": layer(cell_box(0.5, 3, 15_000, 30), cell_box(3000, 0, 4000, 9)),
    }


def both_ways(cluster, tool, *inputs, **options):
    here, there = (tool(*inputs, **options, scheduler=s) for s in (None, cluster.scheduler_address))
    assert (there.totals, there.warnings) == (here.totals, here.warnings)
    if here.data is not None:
        pd.testing.assert_frame_equal(there.data, here.data)


def test_every_tool_gives_what_threads_give(cluster, forest, raster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # which is not the workers' folder
    both_ways(cluster, geobiomass.map, **forest | {"volume": "v.tif"})
    both_ways(cluster, geobiomass.zonal, "v.tif", forest["zones"])
    warmth = raster("t", [[1, 5]], cell=10**6)
    both_ways(cluster, geobiomass.soil, **forest, **SOIL, temperature=warmth, years=3)
    ids = {"ids": SAMPLES / "stand_id.tif", "table": SAMPLES / "strata.csv", "on": "stand_id"}
    both_ways(cluster, geobiomass.map, model=forest["model"], **ids)
    for name, age in (("first", 60), ("later", 65)):
        geobiomass.map(**forest | {"age": age}, layers="carbon", output=name)
    both_ways(cluster, geobiomass.change, "first", "later", years=5, regions=forest["zones"])


def test_a_worker_is_killed_in_mid_run(cluster, forest, tmp_path):
    with Client(cluster, set_as_default=False) as client:
        processes = list(client.run(os.getpid).values())

    def kill_one(done):
        if done > 0.2 and len(processes) == 2:
            os.kill(processes.pop(), 9)

    address = cluster.scheduler_address
    there = geobiomass.map(**forest, scheduler=address, progress=kill_one, output=tmp_path / "a")
    here = geobiomass.map(**forest, output=tmp_path / "b")
    assert len(processes) == 1 and there.totals == here.totals
    pd.testing.assert_frame_equal(there.data, here.data)
    assert (cells(tmp_path / "a/carbon_t_ha.tif") == cells(tmp_path / "b/carbon_t_ha.tif")).all()


def test_bad_input_found_by_a_worker_is_reported_as_such(cluster, forest, raster):
    forest |= {"volume": raster("bad", [[1, 32766]], "uint16"), "zones": None}
    with pytest.raises(geobiomass.InputError, match="--missing=32766"):
        geobiomass.map(**forest, scheduler=cluster.scheduler_address)


def test_a_scheduler_that_is_not_there(forest, monkeypatch):
    monkeypatch.setattr(blocks, "_PATIENCE_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(geobiomass.InputError, match="cannot be reached"):
            geobiomass.map(**forest, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
