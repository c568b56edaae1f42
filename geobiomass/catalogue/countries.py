"""Countries, each with the climate zone of most of its forest."""

from geobiomass.errors import InputError

_BY_CLIMATE = {
    "boreal": "FI Finland, IS Iceland, NO Norway, RU Russia, SE Sweden, CA Canada",
    "mediterranean": "AL Albania, CY Cyprus, ES Spain, GR Greece, IT Italy, MC Monaco, MT Malta, "
    "PT Portugal, SM San Marino, TR Turkey, VA Vatican",
    "temperate": "AD Andorra, AM Armenia, AT Austria, AZ Azerbaijan, BA Bosnia and Herzegovina, "
    "BE Belgium, BG Bulgaria, BY Belarus, CH Switzerland, CZ Czech Republic, DE Germany, "
    "DK Denmark, EE Estonia, FR France, GB United Kingdom, GE Georgia, HR Croatia, HU Hungary, "
    "IE Ireland, KZ Kazakhstan, LI Liechtenstein, LT Lithuania, LU Luxembourg, LV Latvia, "
    "MD Moldova, ME Montenegro, MK North Macedonia, NL Netherlands, PL Poland, RO Romania, "
    "RS Serbia, SI Slovenia, SK Slovakia, UA Ukraine, US United States, XK Kosovo",
}
_ENTRIES = [
    (*c.split(" ", 1), zone) for zone, text in _BY_CLIMATE.items() for c in text.split(", ")
]
_CODES = {"uk": "GB", "el": "GR", "czechia": "CZ"}
_CODES |= {spelling.casefold(): code for code, name, _ in _ENTRIES for spelling in (code, name)}

CLIMATE_OF = {code: zone for code, _, zone in _ENTRIES}
OUTSIDE_EUROPE = frozenset({"US", "CA"})


def country_code(text: str) -> str:
    if (code := _CODES.get(text.strip().casefold())) is None:
        raise InputError(
            f"--country '{text}' is not one that models are chosen for. Give the two-letter code "
            "of a European country, US or CA; elsewhere, name a --model such as chave2014."
        )
    return code
