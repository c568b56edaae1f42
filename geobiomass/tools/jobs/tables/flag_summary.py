"""The record's account of the flags."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from geobiomass.errors import counted
from geobiomass.methods.flags import MEANINGS, Flag
from geobiomass.tools.jobs.run import Run

# By a combination of flags: how many stands or cells have it, their hectares, and their carbon,
# which is None if they were left blank.
Touched = Mapping[int, tuple[int, float, float | None]]


def record_row_flags(
    run: Run, flags: np.ndarray, hectares: np.ndarray | None, carbon: np.ndarray, noun: str
) -> None:
    """`carbon` is NaN for the rows that were left blank."""
    encoded = pa.array(flags).dictionary_encode()
    index = encoded.indices.to_numpy()
    counts, masses = np.bincount(index), np.bincount(index, carbon)
    areas = np.zeros(len(counts)) if hectares is None else np.bincount(index, hectares)
    touched = {
        bits: (int(counts[i]), areas[i], None if np.isnan(masses[i]) else masses[i])
        for i, bits in enumerate(encoded.dictionary.to_pylist())
    }
    record_flags(run, touched, noun)


def record_flags(run: Run, touched: Touched, noun: str) -> None:
    whole = sum(part[2] or 0 for part in touched.values())
    for flag in Flag:
        parts = [part for bits, part in touched.items() if bits & flag]
        if parts:
            carbon = [part[2] for part in parts if part[2] is not None]
            run.record["flags"][flag.label] = {
                "bit": int(flag),
                "meaning": MEANINGS[flag],
                "count": sum(part[0] for part in parts),
                "area_ha": sum(part[1] for part in parts),
                "carbon_t": sum(carbon) if carbon else None,
                "carbon_share": sum(carbon) / whole if carbon and whole else None,
                "counted": noun,
            }
    blank = [part for bits, part in touched.items() if part[2] is None and bits != Flag.PEATLAND]
    if blank:
        count, hectares = sum(part[0] for part in blank), sum(part[1] for part in blank)
        area = f" ({hectares:,.2f} ha)" if hectares else ""
        run.warn(
            f"The totals leave out {counted(count, noun)}{area} that could not be computed. "
            "The flags say why."
        )
