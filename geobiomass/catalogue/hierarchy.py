"""The one hierarchy of a tree's parts, by which a model's missing sums are filled in.

    agb = stem + crown + dead_branches      stem = stem_wood + bark
    bgb = stump + roots                     crown = branches + foliage

`woody` is agb without foliage, and `all_branches` is living and dead branches together.
"""

from geobiomass.catalogue.formulas import Formula, parse_formula

BELOW_GROUND = ("stump", "roots", "coarse_roots", "small_roots", "fine_roots")

# In order. Each names disjoint parts, and applies only where the model has no value of its own.
_RULES = [
    (name, parse_formula(text))
    for name, text in (
        ("stem", "stem_wood + bark"),
        ("stem_wood", "stem - bark"),
        ("crown", "branches + foliage"),
        ("branches", "crown - foliage"),
        ("all_branches", "branches + dead_branches"),
        ("roots", "coarse_roots + small_roots"),
        ("bgb", "stump + roots"),
        ("agb", "woody + foliage"),
        ("agb", "stem + crown + dead_branches"),
        ("agb", "stem + all_branches + foliage"),
    )
]


def with_sums(formulas: dict[str, Formula]) -> dict[str, Formula]:
    completed = dict(formulas)
    for name, formula in _RULES:
        if name not in completed and formula.names <= completed.keys():
            completed[name] = formula
    return completed
