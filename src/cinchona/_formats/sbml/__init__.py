"""SBML to Model and back. Importing this package needs the extra `sbml`."""

from cinchona._model.errors import ModelError

try:
    import libsbml  # noqa: F401
except ImportError:
    raise ModelError('SBML needs python-libsbml: pip install "cinchona[sbml]"') from None
