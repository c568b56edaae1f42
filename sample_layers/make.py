"""Write the synthetic sample landscape into data/. Every value in it is made up.

It imitates 26 km² of managed forest in central Finland, with lakes and fields between the stands.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.features import rasterize, shapes
from rasterio.transform import from_origin

OUT = Path(__file__).parent / "data"
CRS, WEST, NORTH, CELL, SIDE = "EPSG:3067", 420_000.0, 6_920_000.0, 16.0, 320
SIZE, NODATA = CELL * SIDE, 32767
TRANSFORM = from_origin(WEST, NORTH, CELL, CELL)
FRAME = shapely.box(WEST, NORTH - SIZE, WEST + SIZE, NORTH)
SPECIES = ("pine", "spruce", "birch")
REGIONS = ("Kuusela", "Mäntyharju", "Koivikko", "Järvenperä", "Rantala")
PLOT_SPACING, PLOT_M2 = 400, 250

rng = np.random.default_rng(7)


def smooth_field(wavelength_cells: float) -> np.ndarray:
    """Random hills and hollows with mean 0 and deviation 1."""
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(SIDE), np.fft.fftfreq(SIDE)))
    spectrum = np.fft.fft2(rng.normal(size=(SIDE, SIDE)))
    field = np.fft.ifft2(spectrum * np.exp(-((frequency * wavelength_cells) ** 2))).real
    return (field - field.mean()) / field.std()


def at(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y = shapely.get_coordinates(points).T
    return field[((NORTH - y) / CELL).astype(int), ((x - WEST) / CELL).astype(int)]


def winding_tiles(seeds: np.ndarray, amplitude: float, wavelength: float) -> np.ndarray:
    """Polygons that tile the frame, with borders that wind."""
    beyond = FRAME.buffer(500, join_style="mitre")
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=beyond, ordered=True)
    cells = shapely.segmentize(
        shapely.intersection(shapely.get_parts(cells), beyond), wavelength / 8
    )

    def wind(xy: np.ndarray) -> np.ndarray:
        phase = (xy - (WEST, NORTH)) * 2 * np.pi / wavelength
        return xy + amplitude * np.sin(phase[:, ::-1] + 1.3 * np.sin(phase * 0.37))

    return shapely.intersection(shapely.transform(cells, wind), FRAME, grid_size=0.01)


def make_stands() -> gpd.GeoDataFrame:
    wet = (smooth_field(70) > 1.3).astype("uint8")
    pools = [shapely.geometry.shape(g) for g, v in shapes(wet, transform=TRANSFORM) if v]
    lakes = shapely.union_all(pools).buffer(30).buffer(-30).simplify(6)
    seeds = rng.random((560, 2)) * SIZE + (WEST, NORTH - SIZE)
    polygons = shapely.get_parts(shapely.difference(winding_tiles(seeds, 12, 230), lakes))
    polygons = polygons[shapely.area(polygons) > 3000]
    points = shapely.point_on_surface(polygons)
    fertility = at(smooth_field(60), points) + rng.normal(0, 0.5, len(points))
    forest = at(smooth_field(40), points) + 0.4 * fertility < 1.7  # the best land is farmed
    age = 58 + 20 * at(smooth_field(50), points) + rng.normal(0, 24, len(points))
    stands = gpd.GeoDataFrame(
        {
            "site_index": (14 + 3 * np.rint(fertility.clip(-2, 2))).astype(int),
            "mean_age": np.rint(abs(age - 2) + 2).astype(int),
        },
        geometry=polygons,
        crs=CRS,
    )[forest].reset_index(drop=True)
    stands.insert(0, "stand_id", np.arange(len(stands)) + 1001)
    return stands


def make_strata(stands: gpd.GeoDataFrame) -> pd.DataFrame:
    rows = []
    for stand in stands.itertuples():
        site, age = stand.site_index, stand.mean_age
        height = 1.3 + 1.62 * site * (1 - np.exp(-age / 38)) ** 1.35
        volume = 17.5 * site * (1 - np.exp(-max(age - 5, 0) / 34)) ** 2 * rng.uniform(0.7, 1.2)
        shares = rng.dirichlet((6 * (8 / site) ** 2.2, 3 * (site / 17) ** 3, 0.55))
        shares = np.where(shares < 0.06, 0, shares)
        for species, share in zip(SPECIES, shares / shares.sum(), strict=True):
            if share:
                tall = height * rng.uniform(0.9, 1.05)
                rows.append(
                    {
                        "stand_id": stand.stand_id,
                        "species": species,
                        "age": max(1, round(age * (0.8 if species == "birch" else 1))),
                        "volume": round(volume * share, 1),
                        "basal_area": round(volume * share / (0.44 * tall + 1), 1),
                        "dbh": round(1.28 * (tall - 1.3) * rng.uniform(0.95, 1.1), 1),
                        "height": round(tall, 1),
                    }
                )
    return pd.DataFrame(rows)


def write_rasters(stands: gpd.GeoDataFrame, volumes: pd.DataFrame) -> None:
    index = rasterize(
        zip(stands.geometry, stands.index, strict=True), (SIDE, SIDE), fill=-1, transform=TRANSFORM
    ).astype(int)
    texture = np.exp(0.13 * smooth_field(5))
    by_species = {
        f"volume_{name}": np.rint(
            volumes[name].to_numpy()[index] * texture * np.exp(0.1 * smooth_field(4))
        )
        for name in SPECIES
    }
    stacked = np.array(list(by_species.values()))
    layers = by_species | {
        "volume": stacked.sum(axis=0),
        "species": stacked.argmax(axis=0) + 1,
        "age": np.rint(stands["mean_age"].to_numpy()[index] * np.exp(0.05 * smooth_field(6))),
        "site_index": stands["site_index"].to_numpy()[index],
        "stand_id": stands["stand_id"].to_numpy()[index],
    }
    profile = {"width": SIDE, "height": SIDE, "count": 1, "dtype": "uint16", "nodata": NODATA}
    for name, cells in layers.items():
        with rasterio.open(
            OUT / f"{name}.tif", "w", crs=CRS, transform=TRANSFORM, compress="deflate", **profile
        ) as file:
            file.write(np.where(index < 0, NODATA, cells).astype("uint16"), 1)


def write_plots(stands: gpd.GeoDataFrame, strata: pd.DataFrame) -> None:
    steps = np.arange(PLOT_SPACING / 2, SIZE, PLOT_SPACING)
    x, y = (axis.ravel() for axis in np.meshgrid(WEST + steps, NORTH - steps))
    plots = gpd.GeoDataFrame(geometry=shapely.points(x, y), crs=CRS)
    plots = plots.sjoin(stands[["stand_id", "geometry"]]).drop(columns="index_right")
    plots = plots.assign(plot_id=np.arange(len(plots)) + 1, plot_m2=PLOT_M2)
    trees = []
    for row in plots.merge(strata[strata["dbh"] >= 6], on="stand_id").itertuples():
        stems = row.basal_area / (np.pi * (0.92 * row.dbh / 200) ** 2) * PLOT_M2 / 10_000
        for dbh in (row.dbh * 0.97 * rng.weibull(4.2, rng.poisson(stems))).round(1):
            height = 1.3 + (row.height - 1.3) * (dbh / (0.35 * row.dbh + 0.65 * dbh)) ** 2
            measured = round(height * rng.normal(1, 0.06), 1) if rng.random() < 0.4 else None
            if dbh >= 5:
                trees.append((row.plot_id, row.species, dbh, measured, 10_000 // PLOT_M2))
    plots[["plot_id", "stand_id", "plot_m2", "geometry"]].to_file(OUT / "plots.gpkg", VERSION="1.3")
    columns = ["plot_id", "species", "dbh", "height", "trees_per_ha"]
    pd.DataFrame(trees, columns=columns).to_csv(OUT / "trees.csv", index=False)


def write_later_date(strata: pd.DataFrame) -> None:
    """The strata and the plots' trees five years on, with some of the old stands felled."""
    oldest = strata.groupby("stand_id")["age"].max()
    felled = oldest.index[(oldest > 75) & (rng.random(len(oldest)) < 0.12)]
    growth = (1 - np.exp(-strata["age"] / 34)) / (1 - np.exp(-(strata["age"] - 5).clip(3) / 34))
    later = strata[["stand_id", "species"]].assign(
        age=strata["age"] + 5, volume=(strata["volume"] * (growth**2).clip(1.03, 3)).round(1)
    )
    later.loc[later["stand_id"].isin(felled), ["age", "volume"]] = 2, 0
    later.to_csv(OUT / "strata_later.csv", index=False)
    trees, plots = pd.read_csv(OUT / "trees.csv"), gpd.read_file(OUT / "plots.gpkg")
    trees = trees[~trees["plot_id"].isin(plots["plot_id"][plots["stand_id"].isin(felled)])]
    trees["dbh"] = (trees["dbh"] + rng.gamma(4, 0.25, len(trees))).round(1)
    trees["height"] = (trees["height"] + rng.gamma(4, 0.2, len(trees))).round(1)
    trees.to_csv(OUT / "trees_later.csv", index=False)


def write_weighed_trees() -> None:
    dbh = np.sort(rng.uniform(6, 42, 40)).round(1)
    masses = {"agb_kg": 0.13 * dbh**2.33, "bgb_kg": 0.025 * dbh**2.42}
    masses = {name: (m * rng.lognormal(0, 0.14, 40)).round(1) for name, m in masses.items()}
    trees = pd.DataFrame({"species": "spruce", "dbh": dbh, **masses})
    trees.to_csv(OUT / "weighed_trees.csv", index=False)


def write_budget(stands: gpd.GeoDataFrame, regions: gpd.GeoDataFrame) -> None:
    """Three inventories of the regions by species and age class, with the years between them."""
    parts = stands.overlay(regions, keep_geom_type=True).rename(columns={"name": "region"})
    parts = parts.assign(area_ha=parts.area / 10_000, species=parts["main_species"])
    parts["stock_m3"] = parts["area_ha"] * parts["volume_m3_ha"]
    inventories = []
    for year, growth, spread in ((2000, 0.8, 0.97), (2010, 0.91, 0.99), (2020, 1.0, 1.0)):
        ages = (parts["mean_age"] * growth**0.5 // 20 * 20 + 10).clip(upper=130).astype(int)
        found = parts.assign(year=year, age=ages).groupby(["year", "region", "species", "age"])
        inventories.append(
            (found[["area_ha", "stock_m3"]].sum() * np.array([spread, growth])).round(1)
        )
    pd.concat(inventories).to_csv(OUT / "inventories.csv")
    years = pd.MultiIndex.from_product(
        [range(2000, 2020), sorted(REGIONS)], names=["year", "region"]
    )
    stock = parts.groupby("region")["stock_m3"].sum().reindex(years, level="region")
    boom = np.repeat(np.exp(0.12 * rng.normal(size=20)), len(REGIONS))
    drain = {
        "fellings": stock * 0.026 * boom * rng.lognormal(0, 0.15, len(years)),
        "mortality": stock * 0.002,
    }
    pd.DataFrame(drain).round().astype(int).to_csv(OUT / "drain.csv")
    weather = pd.DataFrame({"year": range(1990, 2020), "temperature": np.linspace(3, 4, 30)})
    weather["temperature"] += rng.normal(0, 0.7, 30)
    weather = weather.assign(
        amplitude=rng.normal(12.5, 1, 30), precipitation=rng.normal(640, 60, 30).round()
    )
    weather.round(1).to_csv(OUT / "weather.csv", index=False)


def write_peat() -> None:
    profile = {"width": SIDE, "height": SIDE, "count": 1, "dtype": "uint8", "compress": "deflate"}
    with rasterio.open(OUT / "peat.tif", "w", crs=CRS, transform=TRANSFORM, **profile) as file:
        file.write((smooth_field(35) > 1.1).astype("uint8"), 1)


def main() -> None:
    OUT.mkdir(exist_ok=True)
    for old in OUT.glob("*.gpkg"):
        old.unlink()
    stands = make_stands()
    strata = make_strata(stands)
    volumes = strata.pivot_table("volume", "stand_id", "species", fill_value=0)
    stands.insert(1, "main_species", volumes.idxmax(axis=1).to_numpy())
    stands.insert(2, "volume_m3_ha", volumes.sum(axis=1).round(1).to_numpy())
    stands.to_file(OUT / "stands.gpkg", VERSION="1.3")
    strata.to_csv(OUT / "strata.csv", index=False)
    write_rasters(stands, volumes)
    write_plots(stands, strata)
    centres = np.array([(0.2, 0.78), (0.74, 0.82), (0.5, 0.47), (0.17, 0.2), (0.82, 0.22)])
    borders = winding_tiles(centres * SIZE + (WEST, NORTH - SIZE), 70, 1300)
    regions = gpd.GeoDataFrame({"name": REGIONS}, geometry=borders, crs=CRS)
    regions.to_file(OUT / "regions.gpkg", VERSION="1.3")
    pools = {"class": [1, 2, 3], "above": [34, 46, 31], "below": [10, 13, 8], "soil": [52, 68, 61]}
    pd.DataFrame(pools).to_csv(OUT / "carbon_pools.csv", index=False)
    write_later_date(strata)
    write_weighed_trees()
    write_budget(stands, regions)
    write_peat()


if __name__ == "__main__":
    main()
