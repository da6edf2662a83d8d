"""LLVM assembly, written as text: functions, control flow and the workspace.

Text is used because `llvmlite.ir` takes longer to build a kernel than LLVM takes to compile it.

The workspace is a table of doubles, with one row for each quantity and one column for each lane.
A wide function works on whole rows. A narrow one gets the address of a column, and works on that
lane alone. Both say `code[row]`, so the same Python writes either.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cinchona._engine.values import INTEGER, Builder, Operand, Value, real_text


class Module:
    """The functions and constant tables of one kernel."""

    def __init__(self, lanes: int, full_masks: bool = False) -> None:
        self.lanes, self.full_masks = lanes, full_masks
        self.parts: dict[str, str] = {}

    def __str__(self) -> str:
        return "\n".join(self.parts.values())

    @contextmanager
    def function(self, name: str, wide: bool = False) -> Iterator[Code]:
        """Every function takes the workspace, the job and one integer, `Code.argument`."""
        code = Code(self, self.lanes if wide else 1)
        yield code
        body = "\n".join([*code.stack, *code.lines, "ret void"])
        header = f"define void @{name}(ptr noalias %work, ptr %job, i64 %argument) nounwind"
        self.parts[name] = f"{header} {{\nentry:\n{body}\n}}"


class Array:
    """Numbers in memory outside the workspace. Reals are for narrow functions only."""

    def __init__(self, code: Code, pointer: str, kind: str) -> None:
        self.code, self.pointer, self.kind = code, pointer, kind

    def address(self, index: Operand) -> str:
        at = self.code.integer(index).typed
        return self.code.emit("ptr", f"getelementptr {self.kind}, ptr {self.pointer}, {at}").text

    def __getitem__(self, index: Operand) -> Value:
        return self.code.emit(self.kind, f"load {self.kind}, ptr {self.address(index)}, align 8")

    def __setitem__(self, index: Operand, value: Operand) -> None:
        typed = self.code.literal(self.kind, value).typed
        self.code.lines.append(f"store {typed}, ptr {self.address(index)}, align 8")


class Variable:
    """A local that changes along branches and loops."""

    def __init__(self, code: Code, start: Operand) -> None:
        first = start if isinstance(start, Value) else code.number(start)
        self.pointer = f"%local{len(code.stack)}"
        code.stack.append(f"{self.pointer} = alloca {first.type}, align 8")
        self._cell = Array(code, self.pointer, first.type)
        self.set(first)

    def get(self) -> Value:
        return self._cell[0]

    def set(self, value: Operand) -> None:
        self._cell[0] = value


class Code(Builder):
    """One function under construction: arithmetic, and with it memory, calls and control flow."""

    def __init__(self, module: Module, width: int) -> None:
        super().__init__(width, module.parts, module.full_masks)
        self.module = module
        self.stack: list[str] = []
        self.block = "entry"
        self.argument = Value(self, INTEGER, "%argument")
        self.job = Array(self, "%job", INTEGER)

    def _row(self, row: Operand) -> str:
        at = f"[{self.module.lanes} x double], ptr %work, {self.integer(row).typed}"
        return self.emit("ptr", f"getelementptr {at}").text

    def __getitem__(self, row: Operand) -> Value:
        return self.emit(self.real, f"load {self.real}, ptr {self._row(row)}, align 8")

    def __setitem__(self, row: Operand, value: Operand) -> None:
        number = self.number(value)
        # LLVM would turn a choice that is stored into a masked store, which is very slow on AMD.
        store = "store volatile" if self.width > 1 and number.text in self.choices else "store"
        self.lines.append(f"{store} {number.typed}, ptr {self._row(row)}, align 8")

    def table(self, items: Sequence[float], kind: str = INTEGER) -> Array:
        name = f"@table{len(self.module.parts)}"
        cells = ", ".join(f"{kind} {real_text(x) if kind == 'double' else x}" for x in items)
        self.module.parts[name] = f"{name} = private constant [{len(items)} x {kind}] [{cells}]"
        return Array(self, name, kind)

    def array(self, address: Value, kind: str = "double") -> Array:
        return Array(self, self.emit("ptr", f"inttoptr {address.typed} to ptr").text, kind)

    def call(self, name: str, argument: Operand = 0, lane: Value | None = None) -> None:
        work = "%work" if lane is None else Array(self, "%work", "double").address(lane)
        self.lines.append(
            f"call void @{name}(ptr {work}, ptr %job, {self.integer(argument).typed})"
        )

    def call_at(self, address: Value, argument: Operand = 0) -> None:
        """Call a function of another module."""
        function, given = self.array(address).pointer, self.integer(argument).typed
        self.lines.append(f"call void {function}(ptr %work, ptr %job, {given})")

    def _enter(self, block: str) -> None:
        self.lines += [f"br label %{block}", f"{block}:"]
        self.block = block

    def new_block(self) -> None:
        self._enter(f"b{len(self.lines)}")

    def _bits(self, test: Value) -> Value:
        if test.type != "i1":
            test = self.emit(f"i{self.width}", f"bitcast {self.truth(test).typed} to i{self.width}")
        return self.emit(INTEGER, f"zext {test.typed} to {INTEGER}")

    def _branch(self, test: Value, otherwise: str) -> None:
        """Go on if `test` holds in any lane."""
        holds = test if test.type == "i1" else self._bits(test).differs(0)
        self.block = f"b{len(self.lines)}"
        self.lines += [f"br {holds.typed}, label %{self.block}, label %{otherwise}"]
        self.lines += [f"{self.block}:"]

    @contextmanager
    def when(self, test: Value) -> Iterator[None]:
        after = f"after{len(self.lines)}"
        self._branch(test, after)
        yield
        self._enter(after)

    def switch(self, selector: Value, cases: Sequence[str]) -> Iterator[str]:
        """The body of a `for` over this is written for each case, and runs for the one selected."""
        after = f"after{len(self.lines)}"
        arms = " ".join(f"i64 {i}, label %{after}.{i}" for i in range(len(cases)))
        self.lines.append(f"switch {selector.typed}, label %{after} [{arms}]")
        for i, case in enumerate(cases):
            self.block = f"{after}.{i}"
            self.lines.append(f"{self.block}:")
            yield case
            self.lines.append(f"br label %{after}")
        self.lines.append(f"{after}:")
        self.block = after

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Repeat the body. It gets a function that leaves the loop unless its test holds."""
        self.new_block()
        top = self.block
        yield lambda test: self._branch(test, f"{top}.end")
        self.lines += [f"br label %{top}", f"{top}.end:"]
        self.block = f"{top}.end"

    def each(
        self,
        start: Operand,
        stop: Operand,
        unroll: bool = False,
        carried: list[Value] | None = None,
    ) -> Iterator[Any]:
        """The indices of a `for` loop. Unless unrolled, its body is written once, as a loop.

        What the body leaves in the list `carried`, its next turn finds there. It must not `break`.
        """
        if unroll and isinstance(start, int) and isinstance(stop, int):
            yield from range(start, stop)
            return
        carried = carried or []
        firsts = [(value.type, value.text) for value in (self.integer(start), *carried)]
        before = self.block
        with self.loop() as keep_on:
            at = len(self.lines)
            index, *now = (self.emit(kind, f"phi {kind} [{x}, %{before}]") for kind, x in firsts)
            keep_on(index < stop)
            carried[:] = now
            yield index
            for offset, text in enumerate([value.text for value in (index + 1, *carried)]):
                self.lines[at + offset] += f", [{text}, %{self.block}]"
        carried[:] = now

    def reduce(
        self,
        start: Operand,
        stop: Operand,
        carried: Sequence[Value],
        body: Callable[..., Sequence[Value]],
        unroll: bool = False,
    ) -> Sequence[Value]:
        """Replace `carried` by `body(i, *carried)`, for i from `start` and short of `stop`."""
        values = list(carried)
        for i in self.each(start, stop, unroll, values):
            values[:] = body(i, *values)
        return values

    def call_lanes(self, test: Value, name: str, argument: Operand = 0) -> None:
        """Call a narrow function for each lane in which `test` holds."""
        left = Variable(self, self._bits(test))
        with self.loop() as keep_on:
            bits = left.get()
            keep_on(bits.differs(0))
            left.set(bits & (bits - 1))
            lane = self.external("llvm.cttz.i64", INTEGER, bits, self.literal("i1", 1))
            self.call(name, argument, lane)
