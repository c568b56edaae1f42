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
    """Run the main job on a small synthetic landscape.

    The folder gets the sample layers, carbon per stand, the maps, a table of regional totals and
    a picture.
    """
    options = settle("demo", locals())
    from geobiomass.tools.jobs.demo import run_demo

    return run_demo(options)
