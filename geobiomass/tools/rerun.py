from typing import Annotated

from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result


@tool("Repeat a run")
def rerun(
    record: shared.Record,
    *,
    output: Annotated[
        shared.PathName | None,
        Option(
            "output_folder",
            "New results",
            "A folder for the new outputs. Without it, nothing is written.",
            "DIR",
            optional=True,
        ),
    ] = None,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """Repeat a run from its record, and say which inputs, versions and totals have changed.

    It works in the folder where the run was made, or in a copy of it that holds the record.
    """
    options = settle("rerun", locals())
    from geobiomass.tools.jobs.rerun import run_rerun

    return run_rerun(options)
