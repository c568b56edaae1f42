"""Forest biomass and carbon maps, with exact regional totals, from published models.

The names in `__all__` are the public interface. The submodules are private.
"""

from geobiomass._version import __version__
from geobiomass.errors import GeobiomassWarning, InputError
from geobiomass.tools.change import change
from geobiomass.tools.compare import compare
from geobiomass.tools.demo import demo
from geobiomass.tools.estimate import estimate
from geobiomass.tools.fit import fit
from geobiomass.tools.map import map
from geobiomass.tools.models import ModelInfo, models
from geobiomass.tools.result import Result
from geobiomass.tools.stands import stands
from geobiomass.tools.trees import trees
from geobiomass.tools.zonal import zonal

__all__ = [
    "GeobiomassWarning",
    "InputError",
    "ModelInfo",
    "Result",
    "__version__",
    "change",
    "compare",
    "demo",
    "estimate",
    "fit",
    "map",
    "models",
    "stands",
    "trees",
    "zonal",
]
