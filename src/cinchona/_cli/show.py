"""`cinchona show`."""

from cinchona._cli import options
from cinchona._cli.output import forwards


@forwards
def show(model: options.ModelArgument) -> None:
    """Print a model's equations and parameters, or draw its flow diagram.

    Example:
      cinchona show abioye2020 --plot diagram.pdf
    """
