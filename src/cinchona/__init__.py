"""cinchona: a workbench for compartmental disease models.

`__all__` is the whole public surface. Each name is imported on first use, so that solving a model
does not wait for SymPy, SciPy or Matplotlib.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "_model.errors": ["CinchonaError", "CinchonaWarning", "DataError", "ModelError", "SolveError"],
    "_model.model": ["Model"],
    "_formats.load": ["load", "models", "parse"],
    "_formats.convert": ["convert"],
    "_studies.solve": ["solve"],
    "_solvers.solve_many": ["solve_many"],
    "_studies.series": ["series"],
    "_studies.series.adomian": ["adomian"],
    "_analysis.show": ["show"],
    "_analysis.analyze": ["analyze"],
    "_analysis.bifurcation": ["bifurcation"],
    "_studies.compare": ["compare"],
    "_studies.check": ["check"],
    "_studies.sweep": ["sweep"],
    "_studies.sensitivity": ["sensitivity"],
    "_studies.simulate": ["simulate"],
    "_studies.fit": ["fit"],
    "_studies.control": ["control"],
    "_report.report": ["report"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'cinchona' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"cinchona.{_HOME_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
