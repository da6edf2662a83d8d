"""The user's choice of a sheet and of rows, and how to type one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from cinchona._model.errors import DataError, ModelError

Where: TypeAlias = str | Sequence[str] | Mapping[str, object]


@dataclass(frozen=True)
class Choice:
    """`where` pairs columns with values. They are arguments of `table(...)`, or else options."""

    where: tuple[tuple[str, str], ...] = ()
    sheet: str | None = None
    as_arguments: bool = False

    @classmethod
    def of(cls, where: Where | None, sheet: object) -> Choice:
        if sheet is not None and (not isinstance(sheet, str | int) or sheet == ""):
            raise ModelError(f"--sheet takes the name of a sheet, not `{sheet!r:.60}`.")
        if isinstance(where, Mapping):
            pairs = [
                (str(column), "" if value is None else str(value))
                for column, values in where.items()
                for value in (values if isinstance(values, list | tuple) else [values])
            ]
        else:
            items = where if isinstance(where, list | tuple) else [where] * (where is not None)
            pairs = [_condition(item) for item in items]
        return cls(tuple(pairs), None if sheet is None else str(sheet))

    @classmethod
    def in_model(cls, arguments: Sequence[str]) -> Choice:
        """From `"sheet=Rain"` and `"district=North"`."""
        try:
            choice = cls.of(arguments, None)
        except ModelError:
            raise DataError(
                'Choose rows as in "district=North", and a sheet as in "sheet=Rain".'
            ) from None
        sheets = [value for column, value in choice.where if column == "sheet"]
        if len(sheets) > 1:
            raise DataError("A table reads one sheet. Name it once.")
        where = tuple(pair for pair in choice.where if pair[0] != "sheet")
        return replace(choice, where=where, sheet=sheets[0] if sheets else None, as_arguments=True)

    def typed_sheet(self, name: str) -> str:
        if self.as_arguments:
            return f'the argument "sheet={name}"'
        return f"--sheet {name}" if name.isalnum() else f'--sheet "{name}"'

    def typed_rows(self, conditions: Sequence[str]) -> str:
        if self.as_arguments:
            return "table(..., " + ", ".join(f'"{text}"' for text in conditions) + ")"
        return " ".join(f'--where "{text}"' for text in conditions)


def _condition(item: object) -> tuple[str, str]:
    column, equals, value = item.partition("=") if isinstance(item, str) else ("", "", "")
    if not (equals and column.strip()) or column.endswith(("!", "<", ">")):
        raise ModelError(
            f'Cannot read --where {item!r:.80}. Give "COLUMN=VALUE", as in "district=North".'
        )
    return _unquoted(column), _unquoted(value.removeprefix("="))


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”") else text
