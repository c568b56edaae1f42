from typing import Annotated

from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result


@tool("Report of a run")
def report(
    record: shared.Record,
    *,
    output: Annotated[
        shared.PathName | None,
        Option(
            "output_page",
            "Report",
            "The .html file to write. Without it, the report goes beside the record.",
            "FILE",
            optional=True,
        ),
    ] = None,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """One HTML page of a run: its totals, map, uncertainty, caveats, methods and inputs.

    The page needs no other file and no network. Its map is drawn from the run's outputs.
    """
    options = settle("report", locals())
    from geobiomass.tools.jobs.report import run_report

    return run_report(options)
