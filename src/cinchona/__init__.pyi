# What `__init__.py` imports on first use, for editors and type checkers.

from cinchona._analysis.analyze import analyze as analyze
from cinchona._analysis.bifurcation import bifurcation as bifurcation
from cinchona._analysis.show import show as show
from cinchona._formats.convert import convert as convert
from cinchona._formats.load import load as load
from cinchona._formats.load import models as models
from cinchona._formats.load import parse as parse
from cinchona._model.errors import CinchonaError as CinchonaError
from cinchona._model.errors import CinchonaWarning as CinchonaWarning
from cinchona._model.errors import DataError as DataError
from cinchona._model.errors import ModelError as ModelError
from cinchona._model.errors import SolveError as SolveError
from cinchona._model.model import Model as Model
from cinchona._report.report import report as report
from cinchona._solvers.solve_many import solve_many as solve_many
from cinchona._studies.check import check as check
from cinchona._studies.compare import compare as compare
from cinchona._studies.control import control as control
from cinchona._studies.fit import fit as fit
from cinchona._studies.sensitivity import sensitivity as sensitivity
from cinchona._studies.series import series as series
from cinchona._studies.series.adomian import adomian as adomian
from cinchona._studies.simulate import simulate as simulate
from cinchona._studies.solve import solve as solve
from cinchona._studies.sweep import sweep as sweep

__version__: str
