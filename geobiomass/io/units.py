"""The unit that a column or band is in: as its file says, or as the user does."""

import re
from collections.abc import Callable

from geobiomass.catalogue.units import conversion, is_unit, parse_unit
from geobiomass.errors import InputError

_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")


def split_header(header: str) -> tuple[str, str]:
    """The name and the unit in a header such as `dbh (mm)`."""
    found = _BRACKETED.fullmatch(header)
    return (found[1], found[2]) if found and is_unit(found[2]) else (header, "")


def unit_in_name(name: str, wanted: str) -> str:
    """As in H_dm. An ending may mean anything, so it counts only where a length is wanted."""
    ending = re.search(r"_(mm|cm|dm|m)$", name.lower())
    return ending[1] if ending and parse_unit(wanted) and conversion("m", wanted) else ""


def factor_to(
    wanted: str, declared: str, stated: str | None, place: str, warn: Callable[[str], None]
) -> float:
    """What turns the values into the wanted unit."""
    if stated and conversion(declared, stated) != 1:
        raise InputError(f"{place} says that it is in {declared}, and not {stated}. Check both.")
    own = stated or declared
    if (factor := conversion(own, wanted)) is None:
        raise InputError(
            f"{place} is in {own}, where {wanted} is needed. Correct the unit, or the input."
        )
    if factor != 1 and not stated:
        warn(f"{place} is in {own}, and was converted to {wanted}.")
    return factor
