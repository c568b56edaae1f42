"""The errors and warnings that geobiomass raises, and help in wording them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used as given. The message names the place, cause and remedy."""


class GeobiomassWarning(UserWarning):
    """The run went on, but something should be known before its numbers are used."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, with a count in place of those beyond `most`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def nearest(word: str, known: Iterable[str]) -> list[str]:
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, 20, 0.7)
    close.sort(key=lambda name: sorted(name) != sorted(word.casefold()))  # swapped letters first
    return [by_folded[name] for name in close[:3]]


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known words, or nothing if none is near."""
    near = nearest(word, known)
    return f" Did you mean {' or '.join(near)}?" if near else ""
