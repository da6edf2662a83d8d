"""What every result can do, given its JSON and its description."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._model.caution import Caution
from cinchona._model.errors import CinchonaError
from cinchona._present.blocks import Block
from cinchona._present.cells import data_rows, data_table, inline_text
from cinchona._present.text import to_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """The base of every result.

    A subclass is a frozen dataclass with a field `warnings`, and writes `_json` and `_describe`.
    """

    warnings: tuple[Caution, ...]

    @property
    def _exit_status(self) -> int:
        """1 where the command's answer is a plain no."""
        return 0

    def _json(self) -> dict[str, Any]:
        """The JSON object without its warnings. It may hold NumPy values, tuples and NaN."""
        raise NotImplementedError

    def _describe(self) -> Sequence[Block]:
        """The result for a reader, without its warnings."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints: built-in types only, with None for what is undefined."""
        return _jsonable({**self._json(), "warnings": [str(text) for text in self.warnings]})

    def to_latex(self) -> str:
        """LaTeX to paste into a paper. It needs the packages amsmath, booktabs and longtable."""
        from cinchona._present.latex import to_latex

        return to_latex(self._describe(), self.warnings)

    def to_docx(self) -> bytes:
        """The content of a Word file, with the tables, figures and equations that Word can edit."""
        from cinchona._present.word import to_docx

        return to_docx(self._describe(), self.warnings)

    def to_pandas(self) -> Any:
        """The main table as a DataFrame, with the columns of `--format csv`."""
        try:
            import pandas
        except ImportError:
            raise CinchonaError("`to_pandas` needs pandas: run `pip install pandas`.") from None
        table = data_table(self._describe())
        frame = pandas.DataFrame(data_rows(table), columns=list(map(inline_text, table.header)))
        return frame.infer_objects()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw on `ax`, or else on a new pyplot figure with as many panels as the result needs.

        Returns the (first) axes. Its `.figure` is the whole figure.
        """
        from cinchona._present.figures import plot

        return plot(self._describe(), ax)

    def __str__(self) -> str:
        return "\n\n".join([to_text(self._describe()), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        from cinchona._present.html import notebook_html

        return notebook_html(self._describe(), self.warnings)


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "biu" or (value.dtype.kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return [_jsonable(value.real), _jsonable(value.imag)]
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return value
