"""What people see in place of a column's name, in the report and in QGIS."""

from functools import cache

from geobiomass.catalogue.quantities import COMPONENTS, TOTALS, UNDERSTOREY, describe

_LABELS = {
    "area_ha": "Area (ha)",
    "valid_ha": "Area with a value (ha)",
    "nodata_ha": "Area without a value (ha)",
    "outside_ha": "Area outside the raster (ha)",
    "mean": "Mean per hectare",
    "total": "Total",
    "dbh_used_cm": "Diameter used (cm)",
    "height_used_m": "Height used (m)",
    "volume_m3": "Stem volume (m³)",
    "trees": "Living trees measured",
    "trees_ha": "Trees per hectare",
    "basal_area_m2_ha": "Basal area (m²/ha)",
    "volume_m3_ha": "Stem volume (m³/ha)",
    "mean_dbh_cm": "Mean diameter (cm)",
    "mean_height_m": "Mean height (m)",
    "stand_type": "Stand type (70 % rule)",
    "leaf_type": "Leaf type (80 % rule)",
    "dominant_type": "Dominant type (by volume)",
    "stems_ha": "Trees per hectare that it stands for",
    "carbon_u95_pct": "Carbon, 95 % uncertainty (%)",
    "error_sources": "Sources of error (% of carbon)",
    "se": "Standard error",
    "total_se": "Sampling error of the total",
    "change_t_yr": "Change in carbon (t C/yr)",
    "change_t_yr_se": "Change in carbon, standard error (t C/yr)",
    "change_t_ha_yr": "Change in carbon (t C/ha/yr)",
    "co2_t_yr": "Emission, or removal if negative (t CO2/yr)",
    "lowest": "Lowest mean",
    "highest": "Highest mean",
    "lowest_t": "Lowest total (t)",
    "highest_t": "Highest total (t)",
    "rows": "Rows used",
    "peat_ha": "Peatland, left out (ha)",
    "litter_input_t_ha_yr": "Litter input (t C/ha/yr)",
    "nbp_t_yr": "Net biome production (t C/yr)",
    "nbp_t_ha_yr": "Net biome production (t C/ha/yr)",
    "npp_t_ha_yr": "NPP (t C/ha/yr)",
    "rh_t_ha_yr": "Rh (t C/ha/yr)",
    "change_t_ha_yr_se": "Change in carbon, standard error (t C/ha/yr)",
    "n": "Number",
    "model_se": "Model error of the mean",
    "u95_pct": "95 % uncertainty (%)",
    "total_combined_se": "Standard error of the total, with the model's",
    "total_t": "Total (t)",
    "difference_pct": "Difference (%)",
    "p": "p",
    "model": "Model",
    "flags": "Flags",
}


@cache
def column_labels() -> dict[str, str]:
    labels = dict(_LABELS)
    of_soil = ("carbon_dead_wood", "carbon_litter", "carbon_soil", "understorey_carbon")
    for name in (*TOTALS, *COMPONENTS, *UNDERSTOREY, *of_soil):
        label, unit = describe(name)
        labels |= {f"{name}_t_ha": f"{label} ({unit}/ha)", f"{name}_t": f"{label} ({unit})"}
        labels[f"{name}_kg"] = f"{label} (kg{unit[1:]})"
        for ending, own in (("t", unit), ("t_ha", f"{unit}/ha"), ("kg", f"kg{unit[1:]}")):
            labels[f"{name}_{ending}_se"] = f"{label}, standard error ({own})"
    return labels


def column_label(name: str) -> str:
    return column_labels().get(name) or name[:1].upper() + name[1:]
