"""Units as files and people write them, such as dm, 10 kg/ha or 1000 m³."""

import re
from typing import NamedTuple

_SIZES = {
    "length": {"mm": 1e-3, "cm": 0.01, "dm": 0.1, "m": 1, "in": 0.0254, "ft": 0.3048},
    "area": {"m2": 1e-4, "daa": 0.1, "ha": 1, "km2": 100, "kha": 1e3, "ac": 0.40468564224},
    "volume": {"dm3": 1e-3, "m3": 1, "ft3": 0.028316846592},
    "mass": {"g": 1e-6, "kg": 1e-3, "t": 1, "mg": 1, "kt": 1e3},  # mg is Mg in lower case
}
_SYMBOLS = {name: (kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}
_MULTIPLES = {"": 1, "thousand": 1e3, "million": 1e6, "mill.": 1e6, "mio": 1e6, "mio.": 1e6}
_WRITTEN = re.compile(
    r"(?P<times>thousand|million|mill\.|mio\.?|[\d.]*)(?P<top>[a-z]+?[23]?)(?P<carbon>c?)"
    r"(?:/(?P<over>[a-z]+[23]?)|(?P<inverse>ha|m)-(?P<power>[123]))?(?:/(?:yr|year|a))?"
)
_PLAIN = str.maketrans("¹²³⁻", "123-", " ^()[]\u00a0")
_OTHERS = ("a", "yr", "yrs", "years", "%", "°c", "1/ha", "n/ha", "trees/ha", "/ha")


class Unit(NamedTuple):
    kind: str
    size: float
    of_carbon: bool


def parse_unit(text: str) -> Unit | None:
    """
    >>> parse_unit("10 kg C ha-1")
    Unit(kind='mass/area', size=0.01, of_carbon=True)
    """
    plain = re.sub(r"^1[,.]000(?=\D)", "1000", text.lower().translate(_PLAIN)).replace(",", ".")
    if not (found := _WRITTEN.fullmatch(plain)):
        return None
    top, carbon = (
        (found["top"], bool(found["carbon"])) if found["top"] != "a" else ("a" + found["carbon"], 0)
    )
    over = found["over"] or (found["inverse"] or "") + (found["power"] or "").strip("1")
    over = "" if over in ("yr", "year", "a") else over
    try:
        times = _MULTIPLES.get(found["times"]) or float(found["times"])
        kind, size = _SYMBOLS[top]
        per, divisor = _SYMBOLS[over] if over else ("", 1)
    except (KeyError, ValueError):
        return None
    if not times or (carbon and kind != "mass"):
        return None
    return Unit(f"{kind}/{per}".rstrip("/"), times * size / divisor, bool(carbon))


def is_unit(text: str) -> bool:
    return bool(parse_unit(text)) or text.lower().translate(_PLAIN) in _OTHERS


def conversion(own: str, wanted: str) -> float | None:
    """The factor between two units: 1 if either is not known, None if they are of other kinds."""
    first, second = parse_unit(own), parse_unit(wanted)
    if first is None or second is None:
        return 1.0
    return float(f"{first.size / second.size:.14g}") if first.kind == second.kind else None
