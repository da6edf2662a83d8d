"""R text to the shared syntax tree."""

from __future__ import annotations

import re
from dataclasses import replace

from cinchona._formats.code.descent import NUMBER, Descent, Token
from cinchona._formats.code.syntax import Line, Node, Source, numeral

_TOKEN = re.compile(
    rf"(?P<space>[ \t]+)|(?P<comment>#.*)|(?P<number>{NUMBER}|[0-9]+\.)L?"
    r"""|(?P<name>(?:[^\W\d]|\.)[\w.]*|`[^`\n]*`)|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<sign><<-|->>|<-|->|%[^%\n]*%|\|>|:::?|:=|\*\*|[=!<>]=|&&|\|\||.|\n)"
)
_SPELLINGS = {"&&": "and", "&": "and", "||": "or", "|": "or", "**": "^"}
_SPELLINGS |= {"%%": "mod", "%/%": "//", "%*%": "@"}
_PREFIXES = {"-": ("neg", 12), "+": ("plus", 12), "!": ("not", 6), "~": ("~", 4), "?": ("?", 1)}
_SPECIAL = 11


def _scan(source: Source) -> list[Token]:
    tokens: list[Token] = []
    brackets: list[str] = []
    number = 1
    for found in _TOKEN.finditer(source.text):
        kind, line = str(found.lastgroup), Line(source, number)
        word = found[kind]
        number += word.count("\n")
        if kind == "comment":
            source.comment(line.number, word.removeprefix("#'"))
        elif kind == "sign" and word in ("(", "[", "{"):
            brackets.append(word)
        elif kind == "sign" and word in (")", "]", "}"):
            del brackets[-1:]
        # A line's end closes a statement, except in round and square brackets.
        if kind not in ("space", "comment") and (word != "\n" or brackets[-1:] in ([], ["{"])):
            tokens.append(Token(kind, word[1:-1] if kind == "text" else word.strip("`"), line))
    return [*tokens, Token("eof", "", Line(source, number))]


def returning(node: Node) -> Node:
    """A body whose last value is returned in so many words."""
    if node.kind == "block" and node.args:
        return replace(node, args=(*node.args[:-1], returning(node.args[-1])))
    return node if node.kind == "return" else Node("return", node.line, None, (node,))


class _Reader(Descent):
    LEVELS = {  # noqa: RUF012
        **{"=": 1, "<-": 2, "<<-": 2, ":=": 2, "->": 3, "->>": 3, "~": 4, "|": 5, "||": 5},
        **{"&": 6, "&&": 6, "+": 9, "-": 9, "*": 10, "/": 10, "|>": 11, ":": 12, "^": 14, "**": 14},
        **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 8),
    }
    FROM_RIGHT = ("=", "<-", "<<-", "^", "**")

    def level(self) -> int:
        token = self.peek()
        return _SPECIAL if token.kind == "sign" and token.text[:1] == "%" else super().level()

    def join(self, sign: str, left: Node, right: Node) -> Node:
        if sign in ("->", "->>"):
            left, right = right, left
        if sign in ("=", "<-", "<<-", "->", "->>"):
            target = replace(left, kind="name") if left.kind == "text" else left
            return Node("assign", left.line, "outer" if len(sign) == 3 else None, (target, right))
        if sign == "%<>%":
            return self.join("<-", left, self.join("|>", left, right))
        if sign in ("|>", "%>%"):
            function, *rest = right.args if right.kind == "call" else (right,)
            return Node("call", right.line, None, (function, left, *rest))
        if sign == ":":
            return Node("range", left.line, None, (left, right))
        return Node("operation", left.line, _SPELLINGS.get(sign, sign), (left, right))

    def operand(self) -> Node:
        self.skip("\n")
        if self.at(*_PREFIXES):
            token = self.take()
            op, level = _PREFIXES[token.text]
            return Node("operation", token.line, op, (self.expression(level),))
        node = self.atom()
        while self.at("(", "[", "$", "@", "::", ":::"):
            sign = self.take().text
            if sign == "(":
                node = self.call(node, tuple(self.arguments(")")))
            elif sign == "[":
                sign += "[" * self.accept("[")
                node = Node("index", node.line, sign, (node, *self.arguments("]")))
                if sign == "[[":
                    self.expect("]")
            elif ":" in sign:
                node = Node("name", node.line, self.take().text)
            else:
                node = Node("field", node.line, self.take().text, (node,))
        return node

    def call(self, function: Node, args: tuple[Node, ...]) -> Node:
        name = function.value if function.kind == "name" else ""
        if name == "return":
            return Node("return", function.line, None, args[:1])
        if name == "with" and len(args) == 2:
            data, body = (x.args[0] if x.kind == "keyword" else x for x in args)
            return Node("with", function.line, None, (data, returning(body)))
        return Node("call", function.line, None, (function, *args))

    def arguments(self, closer: str) -> list[Node]:
        found = []
        while not self.accept(closer):
            line = self.peek().line
            if self.at(","):
                found.append(Node("all", line))
            elif self.peek().kind in ("name", "text") and self.at("=", ahead=1):
                name, _ = self.take().text, self.take()
                value = Node("all", line) if self.at(",", closer) else self.expression(1)
                found.append(Node("keyword", line, name, (value,)))
            else:
                found.append(self.expression(1))
            if not self.at(closer):
                self.expect(",")
                found += [Node("all", line)] if closer == "]" and self.at("]") else []
        return found

    def bracketed(self) -> Node:
        self.expect("(")
        node = self.expression()
        self.expect(")")
        return node

    def atom(self) -> Node:
        token, line = self.peek(), self.peek().line
        if self.at("("):
            return Node("block", line, None, (self.bracketed(),))
        if self.accept("{"):
            node = self.block()
            self.expect("}")
            return node
        if self.accept("function", "\\"):
            self.expect("(")
            parameters = [
                Node("parameter", line, str(x.value), x.args) for x in self.arguments(")")
            ]
            return Node("function", line, "", (returning(self.expression()), *parameters))
        if self.accept("if"):
            test, then, before = self.bracketed(), self.expression(), self.position
            self.skip("\n")
            if self.accept("else"):
                return Node("if", line, None, (test, then, self.expression()))
            self.position = before
            return Node("if", line, None, (test, then, Node("block", line)))
        if self.accept("for"):
            self.expect("(")
            name = Node("name", line, self.take().text)
            self.expect("in")
            values = self.expression()
            self.expect(")")
            return Node("for", line, None, (name, values, self.expression()))
        if self.accept("while", "repeat"):
            test = self.bracketed() if token.text == "while" else Node("block", line)
            return Node("opaque", line, f"`{token.text}`", (test, self.expression()))
        if self.accept("break", "next"):
            return Node("break" if token.text == "break" else "continue", line)
        if token.kind == "number":
            return Node("number", line, numeral(self.take().text, line))
        if token.kind in ("name", "text"):
            return Node(token.kind, line, self.take().text)
        raise self.unexpected()

    def block(self) -> Node:
        line, found = self.peek().line, []
        self.skip("\n", ";")
        while self.peek().kind != "eof" and not self.at("}"):
            found.append(self.expression())
            if not (self.at("\n", ";", "}") or self.peek().kind == "eof"):
                raise self.unexpected()
            self.skip("\n", ";")
        return Node("block", line, None, tuple(found))


def read_r(source: Source) -> Node:
    reader = _Reader(_scan(source))
    program = reader.block()
    if reader.peek().kind != "eof":
        raise reader.unexpected()
    return program
