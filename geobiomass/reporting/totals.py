"""A record's totals and groups as rows, for the summary and the report alike."""

from dataclasses import dataclass
from typing import Any

from geobiomass.catalogue.quantities import Z95, describe

Record = dict[str, Any]
_MASSES = ("group", "valid_ha", "nodata_ha", "peat_ha", "outside_ha", "carbon_t_ha", "carbon_t")
_GROUP_COLUMNS = {
    "zonal": ("group", "valid_ha", "nodata_ha", "outside_ha", "mean", "total"),
    "estimate": (
        *("group", "n", "mean", "se", "model_se", "u95_pct", "area_ha", "total"),
        *("total_se", "total_combined_se", "flags"),
    ),
    "change": (
        "group",
        "n",
        "change_t_ha_yr",
        "change_t_ha_yr_se",
        "change_t_yr",
        "change_t_yr_se",
    ),
    "compare": ("group", "method", "n", "mean", "total_t", "difference_pct", "p"),
    "budget": ("group", "area_ha", "carbon_t_ha", "npp_t_ha_yr", "rh_t_ha_yr", "nbp_t_ha_yr"),
    "fit": (
        *("species", "result", "age", "volume", "site_index", "n", "equations", "bef", "r2"),
        *("min_rse_pct", "max_rse_pct", "between_equations_pct", "cv_rmse_pct", "cv_bias_pct"),
        "formula",
    ),
}


@dataclass(frozen=True)
class Total:
    label: str
    amount: float | None
    unit: str
    per_ha: float | None = None
    se: float | None = None
    half: float | None = None  # of the 95 % interval, if that is not 1.96 standard errors
    low: float | None = None  # by Monte Carlo
    high: float | None = None
    headline: bool = False

    @property
    def margin(self) -> float | None:
        return self.half or (None if self.se is None else Z95 * self.se)

    @property
    def percent(self) -> float | None:
        return 100 * self.margin / abs(self.amount) if self.margin and self.amount else None


def group_columns(record: Record) -> tuple[str, ...]:
    return _GROUP_COLUMNS.get(record["tool"], (*_MASSES, "carbon_t_se", "carbon_u95_pct"))


def totals_of(record: Record) -> list[Total]:
    own = {"zonal": _zonal, "estimate": _estimate, "change": _change, "compare": _compare}
    own["budget"] = _budget
    return [] if record["tool"] == "fit" else own.get(record["tool"], _masses)(record)


def _masses(record: Record) -> list[Total]:
    totals, found = record["totals"], []
    intervals = record.get("uncertainty", {}).get("interval", {})
    endings = ("_t_ha",) if "plots" in totals else ("_t", "_t_yr")
    for key, mass in totals.items():
        name, _, per = key.rpartition("_t")
        if key.endswith(endings) and name != "dead_agb":
            (label, unit), area = describe(name), totals.get("area_ha")
            low, high = intervals.get(name, (None, None))
            found.append(
                Total(
                    label,
                    mass,
                    unit + per.replace("_", "/"),
                    mass / area if area and mass is not None else None,
                    totals.get(f"{key}_se"),
                    low=low,
                    high=high,
                    headline=name in ("biomass", "carbon", "co2e", "change"),
                )
            )
    if "plots" in totals:
        found.append(Total("Stem volume", totals["volume_m3_ha"], "m³/ha"))
    return found


def _zonal(record: Record) -> list[Total]:
    total, area = record["totals"]["total"], record["totals"]["area_ha"]
    unit = record["method"]["unit"].replace("/ha", "")
    return [Total("Sum of the zones", total, unit, total / area if area else None, headline=True)]


def _estimate(record: Record) -> list[Total]:
    totals, found = record["totals"], []
    for key, own in (("mean", ""), ("total", "total_")):
        if key in totals:
            se, percent = totals.get(f"{own}combined_se") or totals[f"{own}se"], totals["u95_pct"]
            # The interval is by Student's t, in the same proportion to both errors.
            of_mean = totals.get("combined_se") or totals["se"]
            half = percent and of_mean and percent / 100 * abs(totals["mean"]) * se / of_mean
            label, unit = _estimated(record["method"]["value"], key)
            found.append(Total(label, totals[key], unit, se=se, half=half, headline=True))
    return found


def _estimated(column: str, key: str) -> tuple[str, str]:
    try:
        label, unit = describe(column.removesuffix("_t_ha") if column.endswith("_t_ha") else "")
    except KeyError:
        return f"{key.capitalize()} of {column}", ""
    return f"{label}, {key}", unit + "/ha" * (key == "mean")


def _change(record: Record) -> list[Total]:
    totals, per = record["totals"], "t_yr" if "change_t_yr" in record["totals"] else "t_ha_yr"
    labels = {"remaining": "Forest remaining forest", "gained": "Forest gained"}
    labels |= {"lost": "Forest lost", "gain": "Gain", "loss": "Loss"}
    labels |= {"change": "Change in carbon", "co2": "As CO2"}
    found = []
    for name, label in labels.items():
        if (key := f"{name}_{per}") in totals:
            unit = f"t {'CO2' if name == 'co2' else 'C'}{per[1:].replace('_', '/')}"
            area = totals.get(f"{name}_ha")
            found.append(
                Total(
                    label + (f", {area:,.1f} ha" if area is not None else ""),
                    totals[key],
                    unit,
                    totals.get(f"{name}_t_ha_yr") if per == "t_yr" else None,
                    totals.get(f"{key}_se"),
                    low=totals.get(f"{key}_low"),
                    high=totals.get(f"{key}_high"),
                    headline=name in ("change", "co2"),
                )
            )
    return found


def _compare(record: Record) -> list[Total]:
    totals, unit = record["totals"], record["method"]["unit"]
    quantity = describe(record["options"]["quantity"])[0]
    return [
        Total(f"{quantity}, {end}: {totals[f'{end}_method']}", totals[end], unit, headline=True)
        for end in ("lowest", "highest")
    ]


def _budget(record: Record) -> list[Total]:
    totals, (start, end) = record["totals"], record["method"]["period"]
    stocks = {"agb_": "above ground", "bgb_": "below ground", "dead_wood_": "in dead wood"}
    stocks |= {"litter_": "in litter", "soil_": "in soil", "": "in all pools"}
    fluxes = {"npp": "NPP", "rh": "Rh", "nep": "NEP", "removals": "Removals", "nbp": "NBP"}
    fluxes |= {"transfer": "Land-use transfers", "co2": "Net CO2"}
    named = {f"carbon_{name}t": (f"Carbon {text}, {end}", "t C") for name, text in stocks.items()}
    for name, text in fluxes.items():
        unit = "t CO2/yr" if name == "co2" else "t C/yr"
        named[f"{name}_t_yr"] = (f"{text}, {start} to {end}", unit)
    return [
        Total(
            label,
            totals[key],
            unit,
            low=totals.get(f"{key}_low"),
            high=totals.get(f"{key}_high"),
            headline=key in ("carbon_t", "nbp_t_yr", "co2_t_yr"),
        )
        for key, (label, unit) in named.items()
    ]
