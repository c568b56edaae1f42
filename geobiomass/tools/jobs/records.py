"""Reading a run's record, and the options with which to repeat it."""

import json
import os
from pathlib import Path
from typing import Any

from geobiomass.errors import InputError
from geobiomass.tools.jobs.run import RECORD_VERSION


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as a run's record: {error}.") from None
    if not isinstance(record, dict) or record.get("format") != "geobiomass-run":
        raise InputError(f"{path} is not a record of geobiomass. Give a file named *run.json.")
    if record.get("format_version") != RECORD_VERSION:
        raise InputError(
            f"{path} has format version {record.get('format_version')}, and this geobiomass reads "
            f"{RECORD_VERSION}. Upgrade it."
        )
    return record


def recorded_options(record: dict[str, Any]) -> dict[str, Any]:
    """The run's options, with its inputs' paths made to hold in any working directory."""
    sources = {Path(entry["source"]) for entry in record["inputs"] if entry["files"]}

    def anchored(value: Any) -> Any:
        if isinstance(value, list):
            return [anchored(item) for item in value]
        if not isinstance(value, str):
            return value
        name, equals, path = ("", "", value) if Path(value) in sources else value.partition("=")
        if Path(path) not in sources:
            return value
        return name + equals + os.fspath(Path(record["working_directory"], path))

    return {name: anchored(value) for name, value in record["options"].items()}
