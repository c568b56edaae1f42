"""Print the validation page's table: felled_trees.py 1-Validation-data.xlsx"""

import sys
import warnings

import pandas as pd

import geobiomass

FEWEST_TREES = 20

trees = pd.read_excel(sys.argv[1], "original data")
trees = trees[(trees["DBH"] >= 5) & (trees["Pabo"] > 0) & trees["H tree"].notna()]
with warnings.catch_warnings():
    warnings.simplefilter("ignore", geobiomass.GeobiomassWarning)
    result = geobiomass.trees(trees, height="H tree")
taxa = {value: entry["taxon"] for value, entry in result.record["method"]["species"].items()}
taxon = result.data["Species"].str.strip().map(taxa)
rare = taxon.map(taxon.value_counts()) < FEWEST_TREES
taxon = taxon.mask(rare, f"{taxon[rare].nunique()} rarer species")

print("| species | trees | model | bias | median error |\n" + "| --- " * 5 + "|")
for name, felled in sorted(result.data.groupby(taxon), key=lambda group: -len(group[1])):
    bias = felled["agb_kg"].sum() / felled["Pabo"].sum() - 1
    error = (felled["agb_kg"] / felled["Pabo"] - 1).abs().median()
    model = felled["model"].iloc[0] if felled["model"].nunique() == 1 else "various"
    print(f"| {name} | {len(felled):,} | {model} | {100 * bias:+.1f} % | {100 * error:.1f} % |")
