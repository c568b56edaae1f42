from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any


class Result:
    """What a run found. `print` gives the summary that the command line shows."""

    def __init__(
        self,
        record: dict[str, Any],
        make_data: Callable[[], Any] | None,
        tables: Mapping[str, Any] | None = None,
    ) -> None:
        self.record = record
        """The run's record, as run.json holds it."""
        self._make_data, self._tables = make_data, tables or {}

    @cached_property
    def data(self) -> Any:
        """The run's main table, as a (Geo)DataFrame; or None."""
        return self._make_data() if self._make_data else None

    @cached_property
    def tables(self) -> dict[str, Any]:
        """The run's further tables by name, as (Geo)DataFrames."""
        return {name: each() if callable(each) else each for name, each in self._tables.items()}

    @property
    def plots(self) -> Any:
        """The plots of `trees` with their results; None without plots."""
        return self.tables.get("plots")

    @property
    def totals(self) -> dict[str, float | None]:
        """`area_ha` that had a value, `nodata_ha` that had none, and each total in tonnes."""
        return dict(self.record["totals"])

    @property
    def warnings(self) -> list[str]:
        return list(self.record["warnings"])

    @property
    def outputs(self) -> list[Path]:
        return [Path(path) for path in self.record["outputs"]]

    def __str__(self) -> str:
        from geobiomass.reporting.summary import summarise

        return summarise(self.record)

    def __repr__(self) -> str:
        return f"<Result of {self.record['tool']}: {self.totals}>"
