"""Tree species, genera and groups, found from names as people write them."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ANY = "any"
_DATA = Path(__file__).parent / "data"
_GENUS_ONLY = {"sp", "spp", "spec", "species", "l", "mill"}


@dataclass(frozen=True, order=True)
class Taxon:
    name: str
    genus: str | None
    group: str | None

    @property
    def lineage(self) -> tuple[str, ...]:
        """Its own name, then ever broader ones."""
        return tuple(dict.fromkeys(n for n in (self.name, self.genus, self.group) if n))


UNSPECIFIED = Taxon(ANY, None, None)


def find_taxon(text: str) -> Taxon | None:
    """The taxon with this scientific or common name. A misspelling finds nothing.

    >>> find_taxon(" picea  Abies (L.) Karst.").lineage
    ('Picea abies', 'Picea', 'conifer')
    """
    index = _index()
    words = _words(text)
    if found := index.get(" ".join(words)):
        return found
    genus = index.get(words[0]) if len(words) > 1 else None
    if genus is None or genus.name.casefold() != words[0]:
        return None
    if words[1] in _GENUS_ONLY:
        return genus
    # After a scientific name come authors and subspecies, but never a second tree.
    if any(word in index for word in words[2:] if word != words[1]):
        return None
    return index.get(" ".join(words[:2]))


def taxon_names() -> list[str]:
    return [name for row in _rows() for name in (row["name"], *_other_names(row))]


def built_in_code_lists() -> list[str]:
    return sorted(path.stem for path in (_DATA / "codes").glob("*.csv"))


def built_in_codes(name: str) -> dict[str, str]:
    """An inventory's species codes, with the name that each stands for."""
    with (_DATA / "codes" / f"{name}.csv").open(encoding="utf-8") as file:
        return {row["code"]: row["species"] for row in csv.DictReader(file)}


def _words(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return [word for word in re.findall(r"[^\W_]+", plain.casefold()) if word != "x"]


def _other_names(row: dict[str, str]) -> list[str]:
    return [name for name in row["other_names"].split("|") if name]


@cache
def _rows() -> list[dict[str, str]]:
    with (_DATA / "species.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@cache
def _index() -> dict[str, Taxon]:
    index = {}
    for row in _rows():
        name, group = row["name"], row["group"]
        taxon = Taxon(name, None if name == group else name.split()[0], group)
        for spelling in (name, *_other_names(row)):
            index[" ".join(_words(spelling))] = taxon
    return index
