"""One formula in LaTeX. Symbols side by side are a product. What has two readings is refused."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cinchona._formats.code.descent import Descent, Token
from cinchona._formats.code.syntax import Line, check_size, numeral
from cinchona._model.expression import (
    PI,
    TIME,
    Apply,
    Expression,
    Name,
    call,
    names_in,
    negate,
    number,
    substitute,
)
from cinchona._model.functions import FUNCTIONS
from cinchona._model.names import GREEK, canonical

_TOKEN = re.compile(
    r"\\(?:text\w*|mathrm|mathit|operatorname|mbox)\s*\{\s*(?P<word>[A-Za-z]\w*)\s*\}"
    r"|(?P<number>[0-9]+(?:(?:\{,\}|\\,)[0-9]{3})*(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?|\.[0-9]+)"
    r"|\\[A-Za-z]+|\\.|\S"
)
_UNSEEN = re.compile(
    r"\\([,;:! ]|q?quad|left|right|[bB]igg?[lrm]?|(display|text)style|no(number|tag)|rm|it"
    r"|math(rm|it|bf|cal|sf)|boldsymbol|bm)|[&~]"
)
_SAME = {r"\cdot": "*", r"\times": "*", r"\ast": "*", "×": "*", "·": "*", "−": "-", "–": "-"}
_SAME |= {r"\dfrac": r"\frac", r"\tfrac": r"\frac", r"\cfrac": r"\frac", r"\prime": "'"}
_SAME |= {r"\lbrace": r"\{", r"\rbrace": r"\}", r"\star": "*", r"\div": "/"}
_CALLED = {x: x for x in (*FUNCTIONS, "min", "max")} | {"ln": "log", "arctan": "atan"}
_BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}"}
_ACCENTS = (r"\bar", r"\overline", r"\hat", r"\widehat", r"\tilde", r"\widetilde")


def scan(text: str, line: Line) -> list[Token]:
    tokens, position = [], 0
    for found in _TOKEN.finditer(text):
        line = Line(line.source, line.number + text.count("\n", position, found.start()))
        position, word = found.start(), _SAME.get(found[0], found[0])
        letter = found["word"] or canonical(word.removeprefix("\\").removeprefix("var"))
        if found["number"]:
            tokens.append(Token("number", re.sub(r"\{,\}|\\,", "", word), line))
        elif letter in _CALLED and letter != "sqrt":
            tokens.append(Token("command", _CALLED[letter], line))
        elif (
            found["word"]
            or letter in GREEK
            or letter == "ell"
            or (word.isalpha() and word.isascii())
        ):
            # `\phi` and `\varphi` may be two symbols.
            tokens.append(Token("name", word[1:] if word.startswith(r"\var") else letter, line))
        elif not _UNSEEN.fullmatch(word):
            tokens.append(Token("sign", word, line))
    return [*tokens, Token("eof", "", line)]


@dataclass
class Symbols:
    """What the left sides of a document declare. `timed` are those written with `(t)`."""

    declared: set[str] = field(default_factory=set)
    compartments: set[str] = field(default_factory=set)
    timed: set[str] = field(default_factory=set)
    functions: dict[str, tuple[list[str], list[Token]]] = field(default_factory=dict)
    budget: int = 200_000


class Formula(Descent):
    def __init__(self, tokens: list[Token], symbols: Symbols) -> None:
        super().__init__(list(tokens))
        self.symbols = symbols
        symbols.budget -= len(tokens)
        if symbols.budget < 0:
            raise tokens[0].line.refusal("The equations are too long, once written out.")

    def refuse(self, message: str) -> Exception:
        return self.peek().line.refusal(message)

    def one_digit(self) -> None:
        """TeX takes one character where there are no braces: `x^23` is x² times 3."""
        token = self.peek()
        if token.kind == "number" and len(token.text) > 1:
            if not token.text.isdigit():
                raise self.refuse("Put this number in braces.")
            parts = token._replace(text=token.text[0]), token._replace(text=token.text[1:])
            self.tokens[self.position : self.position + 1] = parts

    def label(self) -> str:
        """A subscript or a superscript, as part of a name."""
        self.one_digit()
        if not self.accept("{"):
            return self.take().text.replace("*", "star").strip("\\")
        words, depth = [], 1
        while depth := depth + self.at("{") - self.at("}"):
            words.append(
                {"*": "star", ",": "_", "+": "plus", "-": "minus"}.get(x := self.take().text, x)
            )
        self.take()
        return re.sub(r"\W", "", "".join(words))

    def symbol(self, *, declaring: bool = False) -> str:
        """A letter with its accent and subscript, and its superscript unless that is a power."""
        if self.at(*_ACCENTS):
            accent, braced = self.take().text[1:].replace("wide", ""), self.accept("{")
            with self.deeper():
                name = (
                    f"{self.symbol(declaring=declaring) if braced else self.take().text}_{accent}"
                )
            self.expect("}") if braced else None
        elif self.peek().kind == "name":
            name = self.take().text
        else:
            raise self.unexpected()
        if self.at("^"):
            # `I^a_h` is `I_h^a`.
            start, _, _ = self.position, self.take(), self.label()
            middle = self.position
            if self.accept("_") and self.label():
                moved = self.tokens[middle : self.position] + self.tokens[start:middle]
                self.tokens[start : self.position] = moved
            self.position = start
        if self.accept("_"):
            name += f"_{self.label()}"
        start = self.position
        if self.accept("^"):
            label = self.label()
            is_word = any(
                x.kind == "name" and x.text not in GREEK and x.text[1:]
                for x in self.tokens[start : self.position]
            )
            is_name = (
                label == "star"
                or (is_word and name != "e")
                or f"{name}_{label}" in self.symbols.declared
            )
            if is_name or (declaring and not label.isdigit()):
                return f"{name}_{label}"
        self.position = start
        return name

    def long_symbol(self, *, declaring: bool = False) -> str:
        """Letters side by side are one name only if a left side declares it, as in `dSV/dt`."""
        start, letters = self.position, ""
        while self.peek().kind == "name" and len(self.peek().text) == 1 and len(letters) < 12:
            if self.peek(1).kind != "name" or len(self.peek(1).text) > 1:
                break
            letters += self.take().text
        for size in range(len(letters), 0, -1):
            self.position = start + size
            name = letters[:size] + (last := self.symbol(declaring=declaring))
            if declaring:
                return name
            if name in self.symbols.declared:
                if {*letters[:size], last} <= self.symbols.declared:
                    raise self.refuse(f"`{name}` may be one name or a product. Rename it.")
                return name
        self.position = start
        return self.symbol(declaring=declaring)

    def whole(self) -> Expression:
        found = self.sum()
        if self.peek().kind != "eof":
            raise self.unexpected()
        return found

    def sum(self) -> Expression:
        terms: list[Expression] = []
        with self.deeper():
            while not terms or self.at("+", "-"):
                sign = self.take().text if self.at("+", "-") else "+"
                if self.at("+", "-"):
                    raise self.refuse("Two signs follow one another. Keep one.")
                terms.append(call("neg", self.product()) if sign == "-" else self.product())
        return Apply("+", tuple(terms)) if terms[1:] else terms[0]

    def starts_factor(self) -> bool:
        return self.peek().kind in ("name", "number", "command") or self.at(
            *_BRACKETS, *_ACCENTS, r"\frac", r"\sqrt"
        )

    def product(self) -> Expression:
        factors = [self.power()]
        while self.at("*", "/") or self.starts_factor():
            if self.accept("/"):
                above = Apply("*", tuple(factors)) if factors[1:] else factors[0]
                factors = [call("/", above, self.power())]
                if self.starts_factor():
                    raise self.refuse("`a/bc` has two readings. Use `\\frac`, or brackets.")
            elif self.accept("*"):
                factors.append(negate(self.power()) if self.accept("-") else self.power())
            elif (
                self.peek(-1).kind == "number"
                and not self.at("^", "_", ahead=-2)
                and (
                    self.peek().kind == "number"
                    or (
                        self.at(r"\frac")
                        and self.peek(2).kind == "number"
                        and self.peek(5).kind == "number"
                        and self.at("}", ahead=6)
                    )
                )
            ):
                raise self.refuse("Two numbers stand side by side. Join them, or use `\\times`.")
            else:
                factors.append(self.power())
        return Apply("*", tuple(factors)) if factors[1:] else factors[0]

    def argument(self) -> Expression:
        self.one_digit()
        if self.peek().kind == "name":
            return self.named(self.take().text)
        if self.peek().kind != "number" and not self.at("{"):
            raise self.unexpected()
        return self.atom()

    def power(self) -> Expression:
        base = self.atom()
        if not self.accept("^"):
            return base
        exponent = self.argument()
        if (
            isinstance(base, Name)
            and self.at("(")
            and self.at("t", ahead=1)
            and self.at(")", ahead=2)
        ):
            self.position += 3
        if base == Name("e") and "e" not in self.symbols.declared:
            return call("exp", exponent)
        return call("^", base, exponent)

    def bracketed(self) -> list[Expression]:
        closer, found = _BRACKETS[self.take().text], [self.sum()]
        while self.accept(","):
            found.append(self.sum())
        self.expect(closer)
        return found

    def named(self, name: str) -> Expression:
        return TIME if name == "t" else Name(name)

    def atom(self) -> Expression:
        token = self.peek()
        if self.at(r"\cases"):
            raise self.refuse("A value in cases is not read. Remove it, and fill it in with `if`.")
        if token.kind == "number":
            return number(numeral(self.take().text, token.line))
        if self.at(*_BRACKETS):
            first, *rest = self.bracketed()
            if rest:
                raise self.refuse("This function is not defined. Write it out.")
            return first
        if self.accept(r"\frac"):
            if self.at("d", r"\partial", ahead=1) and any(
                self.at("d", ahead=i)
                and self.at("t", ahead=i + 1)
                and self.at("{", ahead=i - 1)
                and self.at("}", ahead=i + 2)
                for i in range(3, 20)
            ):
                raise self.refuse("A derivative on the right side is not read. Write it out.")
            return call("/", self.argument(), self.argument())
        if self.accept(r"\sqrt"):
            return call("sqrt", self.argument())
        if token.kind == "command":
            self.take()
            exponent = self.argument() if self.accept("^") else None
            if not self.at(*_BRACKETS) or (exponent and getattr(exponent, "value", 0) < 1):
                raise self.refuse(f"Write `{token.text}` with its argument in brackets after it.")
            args = self.bracketed()
            if token.text in ("sin", "cos", "tan") and "pi" not in self.symbols.declared:
                args = [substitute(x, {"pi": PI}) for x in args]
            return (
                call("^", call(token.text, *args), exponent)
                if exponent
                else call(token.text, *args)
            )
        name = self.long_symbol()
        return self.applied(name) if self.at("(") else self.named(name)

    def applied(self, name: str) -> Expression:
        """A symbol before a round bracket: a function, a value at a time, or else a factor."""
        symbols, start = self.symbols, self.position
        args = self.bracketed()
        first = args[0]
        if name in symbols.functions:
            parameters, tokens = symbols.functions[name]
            if len(parameters) != len(args):
                raise self.refuse(f"`{name}` is defined with {len(parameters)} arguments.")
            body = Formula(tokens, symbols)
            body.depth = self.depth + 1
            values: Mapping[str, Expression] = dict(zip(parameters, args, strict=True))
            check_size(self.peek().line, found := substitute(body.whole(), values))
            return found
        if args == [TIME]:
            symbols.timed.add(name)
            return Name(name)
        if name in symbols.compartments and args == [number(0)]:
            return Name(f"{name}(0)")
        if name in symbols.compartments | symbols.timed and "t" in names_in(first):
            if (
                isinstance(first, Apply)
                and first.op == "+"
                and first.args[0] == TIME
                and not args[1:]
            ):
                lags = tuple(map(negate, first.args[1:]))
                return call("delay", Name(name), Apply("+", lags) if lags[1:] else lags[0])
            raise self.refuse(f"This may be `{name}` at a time, or a product. Use `\\cdot`.")
        if args[1:] or not isinstance(first, Apply):
            raise self.refuse(
                f"`{name}(...)` may be a function or a product. Define it, or use `\\cdot`."
            )
        self.position = start
        symbols.budget -= 100
        if symbols.budget < 0:
            raise self.refuse("The equations are too long, once written out.")
        return self.named(name)
