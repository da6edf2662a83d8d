"""`cinchona models`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cinchona._cli import options
from cinchona._cli.output import emit
from cinchona._model.caution import Caution
from cinchona._present.blocks import Block, Table
from cinchona._present.result import Result

_COLUMNS = ("name", "title", "compartments", "source")


@dataclass(frozen=True)
class _Catalogue(Result):
    rows: Sequence[tuple[str, str, int, str]]
    warnings: tuple[Caution, ...] = ()

    def _json(self) -> dict[str, Any]:
        return {"models": [dict(zip(_COLUMNS, row, strict=True)) for row in self.rows]}

    def _describe(self) -> Sequence[Block]:
        listed = [(name, title, source) for name, title, _, source in self.rows]
        whole = Table(_COLUMNS, self.rows, data=True, hidden=True)
        return [Table(("name", "title", "source"), listed), whole]


def models(format: options.FormatOption = None, output: options.OutputOption = None) -> None:
    """List the models that come with cinchona. Any command takes one of these names as its MODEL.

    Example:
      cinchona models
    """
    from cinchona._formats import load

    bundled = {name: load.load(load.BUNDLED / f"{name}.model") for name in load.models()}
    rows = [(name, m.title, len(m.compartments), m.source) for name, m in bundled.items()]
    emit(_Catalogue(rows), format, output)
