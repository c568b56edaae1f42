"""Which equations each species got, why, and what came second."""

from typing import Any

_TARGETS = {"agb": "above ground", "bgb": "below ground", "volume": "volume"}


def explain_choices(method: dict[str, Any]) -> list[str]:
    where = ", ".join(filter(None, (method["country"], method["climate"]))) or "no country given"
    lines = [f"Choice of models ({where})"]
    for value, entry in method["species"].items():
        name = entry["taxon"] or "skipped"
        lines.append(f"  {value}" + f" = {name}" * (name != value))
        for target, label in _TARGETS.items():
            if choice := entry.get(target):
                lines.append(
                    f"    {label}: {choice['model']}, {choice['equations']} ({choice['why']})"
                )
                if choice["second"]:
                    lines.append(f"      second: {choice['second']}")
    return lines
