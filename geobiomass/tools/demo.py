from typing import Annotated

from geobiomass.tools import options as shared
from geobiomass.tools.declaration import Option, settle, tool
from geobiomass.tools.result import Result


@tool("Run the demo", shared.MASS_TOTALS)
def demo(
    *,
    output: Annotated[
        shared.PathName, Option("output_folder", "Demo", "The folder to fill.", "DIR")
    ] = "demo",
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = None,
) -> Result:
    """Run the main tools on a small synthetic landscape.

    It goes from trees to plots and regions, stands and their change, the carbon map and the
    budget. The folder gets the sample layers, every result, two reports and a picture.
    """
    options = settle("demo", locals())
    from geobiomass.tools.jobs.demo import run_demo

    return run_demo(options)
