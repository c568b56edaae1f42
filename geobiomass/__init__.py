"""Forest biomass and carbon maps, with exact regional totals, from published models.

The names in `__all__` and the module `methods.yasso` are the public interface. The rest is private.
"""

from geobiomass._version import __version__
from geobiomass.errors import GeobiomassWarning, InputError
from geobiomass.tools.budget import budget
from geobiomass.tools.change import change
from geobiomass.tools.compare import compare
from geobiomass.tools.demo import demo
from geobiomass.tools.estimate import estimate
from geobiomass.tools.fit import fit
from geobiomass.tools.map import map
from geobiomass.tools.models import ModelInfo, models
from geobiomass.tools.report import report
from geobiomass.tools.rerun import rerun
from geobiomass.tools.result import Result
from geobiomass.tools.soil import soil
from geobiomass.tools.stands import stands
from geobiomass.tools.trees import trees
from geobiomass.tools.understorey import understorey
from geobiomass.tools.zonal import zonal

__all__ = [
    "GeobiomassWarning",
    "InputError",
    "ModelInfo",
    "Result",
    "__version__",
    "budget",
    "change",
    "compare",
    "demo",
    "estimate",
    "fit",
    "map",
    "models",
    "report",
    "rerun",
    "soil",
    "stands",
    "trees",
    "understorey",
    "zonal",
]
