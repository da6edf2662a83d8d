"""What each subscript and `sum` means, now that the indices are declared.

`S[h]` is the plain name `S_h` unless `S` is a family, and `I_adult` is `I[adult]` if `I` is one.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.indices import NAMED, Indices, shown
from cinchona._language.groups.trees import descend, is_call, node_at, token_at, with_parts
from cinchona._language.problems import Fault, brief
from cinchona._language.tokens import Token
from cinchona._model.errors import suggestion

Shape = tuple[str, int]


def with_sums(node: Syntax, indices: Collection[str]) -> Syntax:
    """The tree with each `sum(x, a, k)` as sums over one index each."""
    if isinstance(node, Token):
        return node
    node = with_parts(node, lambda part: with_sums(part, indices))
    if not is_call(node, "sum") or node.parts[2].parts[0][:2] == ("NAME", "t"):
        return node
    term, *overs = node.parts[2].parts
    if not overs:
        example = next(iter(indices), "a")
        raise Fault(node, f"A sum names its index, as in `sum(I[{example}], {example})`.")
    for over in reversed(overs):
        index, *span = over.parts if over.type == "member" else [over]
        if index.type != "NAME" or index.value not in indices or len(span) > 1:
            known = ", ".join(map(shown, indices))
            raise Fault(over, f"A sum runs over an index. The indices are: {known}.")
        term = node_at(node, "over", term, index, *span)
    return term


class Meanings:
    """`axes` has the indices written in each subscript of each family."""

    def __init__(self, indices: Indices, roots: Iterable[Syntax], plain: Collection[str]) -> None:
        self.indices, self.plain = indices, plain
        self.axes: dict[Shape, list[dict[str, None]]] = {}
        # Subscripts that are neither index nor label, by the plain name that they were read as.
        self.doubts: dict[str, Node] = {}
        self._spellings: dict[tuple[Shape, int], dict[str, int]] = {}
        for node in (node for root in roots for node in descend(root)):
            if isinstance(node, Node) and node.type == "member" and not self._is_word(node):
                axes = self.axes.setdefault(_shape(node), [{} for _ in node.parts[1:]])
                for axis, subscript in zip(axes, node.parts[1:], strict=True):
                    axis.update(dict.fromkeys(self._indices_of(subscript)))

    def _indices_of(self, subscript: Syntax) -> list[str]:
        if isinstance(subscript, Token) and subscript.type == "LABEL":
            code = self.indices.codes.get(subscript.value)
            return [x for x in self.indices.labels if code in self.indices.labels[x]][:1]
        names = (x for x in descend(subscript) if isinstance(x, Token) and x.type == "NAME")
        return [shown(token.value) for token in names if token.value in self.indices][:1]

    def _is_word(self, member: Node) -> bool:
        """Whether this is spelled as the `S[h]` of a model without indices."""
        _, only, *others = member.parts
        if others or only.type not in ("NAME", "NUMBER"):
            return False
        return only.value not in self.indices

    def labels(self, shape: Shape, axis: int) -> dict[str, int]:
        """The code of each label that a family's indices have there, by its plain spelling."""
        if (shape, axis) not in self._spellings:
            runs = (self.indices.labels[index].tolist() for index in self.axes[shape][axis])
            codes = (code for run in runs for code in run)
            self._spellings[shape, axis] = {self.indices.spelling(code): code for code in codes}
        return self._spellings[shape, axis]

    def spelled(self, name: str) -> tuple[str, tuple[int, ...]] | None:
        """The family and the labels of a plain name such as `E_child_2`."""
        for shape in self.axes:
            if name.startswith(f"{shape[0]}_") and (
                codes := self._split(shape, name[len(shape[0]) + 1 :], 0)
            ):
                return shape[0], codes
        return None

    def _split(self, shape: Shape, rest: str, axis: int) -> tuple[int, ...]:
        labels = self.labels(shape, axis)
        if axis == shape[1] - 1:
            return (labels[rest],) if rest in labels else ()
        for cut in (i for i, letter in enumerate(rest) if letter == "_" and rest[:i] in labels):
            if later := self._split(shape, rest[cut + 1 :], axis + 1):
                return labels[rest[:cut]], *later
        return ()

    def unknown_label(self, member: Node, axis: int, label: str) -> Fault:
        indices = self.axes[_shape(member)][axis] or self.indices.labels
        index = next(iter(indices))
        hint = "" if label.isdigit() else suggestion(label, self.indices.texts(index))
        if len(label) == 1 and label.isalpha():
            hint = hint or " If it is an index, declare it."
        return Fault(
            member,
            f"{brief(label)} is not a label of {brief(index)}, which has "
            f"{self.indices.listing(index)}.{hint}",
        )

    def read(self, node: Syntax) -> Syntax:
        if isinstance(node, Token):
            return self._name(node)
        if node.type == "member":
            return self._member(node)
        if node.type == "test":
            return self._comparison(node)
        if node.type == "over":
            spans = map(self.subscript, node.parts[2:])
            return node_at(node, "over", self.read(node.parts[0]), node.parts[1], *spans)
        return with_parts(node, self.read)

    def _name(self, token: Token) -> Syntax:
        if token.type not in ("NAME", "DERIVATIVE", "HISTORY"):
            return token
        if token.value in self.indices and self.indices.is_named(token.value):
            raise Fault(
                token,
                f"The labels of {brief(shown(token.value))} are not numbers. It can be a "
                "subscript, or be compared with a label or with an index.",
            )
        if "_" not in token.value or (found := self.spelled(token.value)) is None:
            return token
        labels = (
            token_at(token, "LABEL" if code >= NAMED else "NUMBER", self.indices.text(code))
            for code in found[1]
        )
        return node_at(token, "member", token._replace(value=found[0]), *labels)

    def _member(self, node: Node) -> Syntax:
        head, first = node.parts[:2]
        shape = _shape(node)
        if self._is_word(node):
            numbered = any(not self.indices.is_named(x) for x in self.axes.get(shape, [{}])[0])
            if shape not in self.axes or not (
                first.type == "NUMBER" or (numbered and first.value in self.plain)
            ):
                name = f"{head.value}_{first.value}"
                if shape in self.axes:
                    self.doubts.setdefault(name, node)
                return head._replace(value=name)
        for axis, part in enumerate(node.parts[1:]):
            if part.type == "span":
                raise Fault(part, "A subscript is one label. For a range, use `for` or `sum`.")
            known = {"NAME": (self.indices, self.plain), "LABEL": (self.indices.codes,)}
            if part.type in known and all(part.value not in x for x in known[part.type]):
                raise self.unknown_label(node, axis, part.value)
        return node_at(node, "member", head, *map(self.subscript, node.parts[1:]))

    def subscript(self, node: Syntax) -> Syntax:
        """On an index that lists its labels, `a + 1` is the next one."""
        if isinstance(node, Token):
            return node
        if node.type == "span":
            return with_parts(node, self.subscript)
        first = node.parts[0]
        if node.type == "sum" and first.type == "NAME" and first.value in self.indices.listed:
            by = node_at(node, "sum", token_at(first, "NUMBER", "0"), *node.parts[1:])
            return node_at(node, "step", first, self.read(by))
        return self.read(node)

    def _is_named(self, node: Syntax) -> bool:
        first = node.parts[0] if isinstance(node, Node) and node.type == "sum" else node
        return (
            isinstance(first, Token) and first.type == "NAME" and self.indices.is_named(first.value)
        )

    def _comparison(self, node: Node) -> Syntax:
        named = [side for side in node.parts[::2] if self._is_named(side)]
        if not named:
            return with_parts(node, self.read)
        parts = list(node.parts)
        for place, side in list(enumerate(parts))[::2]:
            if self._is_named(side):
                parts[place] = self.subscript(side)
            elif side.type in ("NAME", "STRING") and side.value in self.indices.codes:
                parts[place] = side._replace(type="LABEL")
            else:
                index = shown(next(x for x in descend(named[0]) if isinstance(x, Token)).value)
                raise Fault(
                    side,
                    f"This is not a label of {brief(index)}, which has "
                    f"{self.indices.listing(index)}. Put quotes around one that is not a name.",
                )
        return node_at(node, "test", *parts)


def _shape(member: Node) -> Shape:
    return member.parts[0].value, len(member.parts) - 1
