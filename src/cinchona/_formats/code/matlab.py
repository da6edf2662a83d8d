"""MATLAB and Octave text to the shared syntax tree."""

from __future__ import annotations

import re
from dataclasses import replace

from cinchona._formats.code.descent import NUMBER, Descent, Token
from cinchona._formats.code.syntax import Line, Node, Source, numeral

_TOKEN = re.compile(
    rf"(?P<space>[ \t]+)|(?P<more>\.\.\..*\n?)|(?P<comment>[%#].*)|(?P<number>{NUMBER})"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\.?\*\*|\.[*/^']|[-+*/=~!<>]=|&&|\|\||.|\n)"
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*'|"(?:[^"\\\n]|""|\\.)*"|"[^"\n]*\"""")
# `hold on` and `print -dpdf`: a word, a space, and something that cannot continue an expression.
_COMMAND = re.compile(r"[A-Za-z]\w*[ \t]+(?:[\w']|-[A-Za-z])(?:'[^'\n]*'|[^\n;,%#])*")
_ENDS = ("end", "endif", "endfor", "endwhile", "endfunction", "endswitch", "end_try_catch")
_CLOSERS = (*_ENDS, "else", "elseif", "case", "otherwise", "catch")
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_KEYWORDS = (*_CLOSERS, *_OPENERS, "function", "global", "persistent")
_SPELLINGS = {"~=": "!=", "&&": "and", "&": "and", "||": "or", "|": "or", "*": "@"}
_SPELLINGS |= {".*": "*", "./": "/", ".^": "^", "/": "right", "^": "power", "**": "power"}
_SIGN = 9


def _without_block_comments(source: Source) -> str:
    lines, depth = [], 0
    for line in source.lines:
        depth += line.strip() in ("%{", "#{")
        lines.append(f"%{line}" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _scan(source: Source) -> list[Token]:
    text, position, number, spaced = _without_block_comments(source), 0, 1, False
    tokens: list[Token] = []
    brackets: list[str] = []
    while found := _TOKEN.match(text, position):
        kind, line = str(found.lastgroup), Line(source, number)
        last = tokens[-1] if tokens else Token("sign", "\n", line)
        follows_value = last.kind != "sign" or last.text in (")", "]", "}", "'", ".'")
        starts = not brackets and last.kind == "sign" and last.text in ("\n", ";", ",")
        apart = spaced and (brackets[-1:] in (["["], ["{"]) or last.text in _KEYWORDS)
        if found[0] == '"' or (found[0] == "'" and (apart or not follows_value)):
            if not (found := _TEXT.match(text, position)):
                raise line.refusal("This quotation is never closed.")
            kind = "text"
        elif starts and found[0] not in _KEYWORDS and (words := _COMMAND.match(text, position)):
            found, kind = words, "command"
        word, position = found[0], found.end()
        number += word.endswith("\n")
        if kind == "comment" or (kind == "more" and word[3:].strip()):
            source.comment(line.number, word.lstrip(".").strip())
            if line.number in source.alone and (brackets or spaced) and text[position:][:1]:
                position, number = position + 1, number + 1
        elif kind == "sign" and word in "([{":
            brackets.append(word)
        elif kind == "sign" and word in ")]}":
            del brackets[-1:]
        if kind in ("space", "more", "comment") or (word == "\n" and brackets[-1:] == ["("]):
            spaced = True
        else:
            tokens.append(Token(kind, word[1:-1] if kind == "text" else word, line, spaced))
            spaced = False
    return [*tokens, Token("eof", "", Line(source, number))]


class _Reader(Descent):
    LEVELS = {  # noqa: RUF012
        **{"||": 1, "&&": 2, "|": 3, "&": 4, ":": 6, "+": 7, "-": 7},
        **dict.fromkeys(("<", "<=", ">", ">=", "==", "~=", "!="), 5),
        **dict.fromkeys(("*", "/", ".*", "./", "\\"), 8),
    }

    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self.in_row = False
        self.result: tuple[Node, ...] = ()
        # Either every function of a file has its `end`, and they may nest, or none has.
        depth = unclosed = 0
        for before, token in zip([tokens[-1], *tokens], tokens, strict=False):
            if token.kind == "sign":
                depth += (token.text in "([{") - (token.text in ")]}")
            elif token.kind == "name" and not depth and before.text != ".":
                unclosed += (token.text in (*_OPENERS, "function")) - (token.text in _ENDS)
        self.nests = unclosed <= 0

    def level(self) -> int:
        # In brackets, `a -b` is two elements, and `a - b` and `a-b` are one.
        if self.in_row and self.at("+", "-") and self.peek().spaced and not self.peek(1).spaced:
            return 0
        return super().level()

    def join(self, sign: str, left: Node, right: Node) -> Node:
        if sign != ":":
            return Node("operation", left.line, _SPELLINGS.get(sign, sign), (left, right))
        if left.kind == "range" and len(left.args) == 2:
            return Node("range", left.line, None, (left.args[0], right, left.args[1]))
        return Node("range", left.line, None, (left, right))

    def signed(self, token: Token, operand: Node) -> Node:
        op = {"-": "neg", "+": "plus"}.get(token.text, "not")
        return Node("operation", token.line, op, (operand,))

    def operand(self) -> Node:
        if self.at("-", "+", "~", "!"):
            return self.signed(self.take(), self.expression(_SIGN))
        node = self.indexed()
        # Powers and transposes go from left to right: `2^3^2` is 64.
        while self.at("^", ".^", "**", "'", ".'"):
            if "'" in (sign := self.take().text):
                node = Node("operation", node.line, "transpose", (node,))
            elif self.at("-", "+"):
                node = self.join(sign, node, self.signed(self.take(), self.indexed()))
                if self.at("^", ".^"):
                    raise node.line.refusal("Put brackets in `a^-b^c`, to show what is meant.")
            else:
                node = self.join(sign, node, self.indexed())
        return node

    def indexed(self) -> Node:
        node = self.atom()
        while self.at("(", "{", ".") and not (self.in_row and self.peek().spaced):
            sign = self.take().text
            if sign == "(":
                node = Node("call", node.line, None, (node, *self.arguments(")")))
            elif sign == "{":
                node = Node("index", node.line, "[[", (node, *self.arguments("}")))
            elif self.accept("("):
                node = Node("opaque", node.line, "A computed field", (node, *self.arguments(")")))
            else:
                node = Node("field", node.line, self.take().text, (node,))
        return node

    def arguments(self, closer: str) -> list[Node]:
        found, outer, self.in_row = [], self.in_row, False
        while not self.accept(closer):
            line = self.peek().line
            if self.at(":", "~") and self.at(",", closer, ahead=1):
                found.append(Node("all", self.take().line))
            elif self.at("=", ahead=1):
                name, _ = self.take().text, self.take()
                found.append(Node("keyword", line, name, (self.expression(),)))
            else:
                found.append(self.expression())
            if not self.at(closer):
                self.expect(",")
        self.in_row = outer
        return found

    def parameters(self) -> list[Node]:
        found = self.arguments(")") if self.accept("(") else []
        return [Node("parameter", x.line, str(x.value or "~"), x.args[:1]) for x in found]

    def atom(self) -> Node:
        token, line = self.peek(), self.peek().line
        if token.kind == "number":
            value = numeral(self.take().text, line)
            if self.peek().kind == "name" and not self.peek().spaced:
                return Node("opaque", line, f"`{token.text}{self.take().text}`")
            return Node("number", line, value)
        if token.kind in ("name", "text"):
            return Node("last" if self.at("end") else token.kind, line, self.take().text)
        if self.accept("("):
            parts = tuple(self.arguments(")"))
            if len(parts) != 1 or parts[0].kind == "keyword":
                raise line.refusal("These round brackets must hold one expression.")
            return Node("block", line, None, parts)
        if self.accept("@"):
            if not self.at("("):
                return Node("handle", line, self.take().text)
            parameters = self.parameters()
            body = Node("return", line, None, (self.expression(),))
            return Node("function", line, "", (body, *parameters))
        if self.at("[", "{"):
            return self.matrix("]" if self.take().text == "[" else "}", line)
        raise self.unexpected()

    def matrix(self, closer: str, line: Line) -> Node:
        rows: list[list[Node]] = [[]]
        outer, self.in_row = self.in_row, True
        while not self.accept(closer):
            if self.accept(";", "\n"):
                rows.append([])
            elif self.at("~") and self.at(",", "]", ahead=1):
                rows[-1].append(Node("name", line, self.take().text))
            elif not self.accept(","):
                rows[-1].append(self.expression())
        self.in_row = outer
        if closer == "}":
            return Node("vector", line, "list", tuple(x for row in rows for x in row))
        parts = [Node("vector", row[0].line, "row", tuple(row)) for row in rows if row]
        return parts[0] if len(parts) == 1 else Node("vector", line, "column", tuple(parts))

    def block(self, *stops: str) -> Node:
        line, found = self.peek().line, []
        with self.deeper():
            self.skip("\n", ";", ",")
            while self.peek().kind != "eof" and not self.at(*_CLOSERS, *stops):
                found.append(self.statement())
                self.skip("\n", ";", ",")
        return Node("block", line, None, tuple(found))

    def closed(self, node: Node) -> Node:
        if not self.accept(*_ENDS):
            raise self.unexpected()
        return node

    def choice(self, subject: Node | None = None) -> Node:
        """The rest of an `if`, or of a `switch` on `subject`."""
        with self.deeper():
            test = self.expression()
            if subject:
                test = Node("operation", test.line, "==", (subject, test))
            then = self.block()
            if self.accept("elseif", "case"):
                other = self.choice(subject)
            else:
                self.accept("else", "otherwise")
                other = self.block()
        return Node("if", test.line, None, (test, then, other))

    def function(self, line: Line) -> Node:
        outer, self.result = self.result, ()
        if self.at("[") or self.at("=", ahead=1):
            outputs = self.atom()
            self.expect("=")
            many = outputs.kind == "vector"
            self.result = (replace(outputs, value="outputs") if many else outputs,)
        name, parameters = self.take().text, self.parameters()
        body = self.block(*(() if self.nests else ("function",)))
        self.accept(*_ENDS)
        body = replace(body, args=(*body.args, Node("return", line, None, self.result)))
        self.result = outer
        return Node("function", line, name, (body, *parameters))

    def statement(self) -> Node:
        token, line = self.peek(), self.peek().line
        if token.kind == "command":
            name, *words = self.take().text.split()
            parts = (Node("name", line, name), *(Node("text", line, x) for x in words))
            return Node("call", line, None, parts)
        if self.accept("function"):
            return self.function(line)
        if self.accept("if"):
            return self.closed(self.choice())
        if self.accept("switch"):
            subject, _ = self.expression(), self.block()
            self.expect("case")
            return self.closed(self.choice(subject))
        if self.accept("for", "parfor"):
            bracket, counter = self.accept("("), self.atom()
            self.expect("=")
            values = self.expression()
            if bracket:
                self.expect(")")
            return self.closed(Node("for", line, None, (counter, values, self.block())))
        if self.accept("while", "try"):
            parts = (self.block(), self.block()) if token.text == "while" else (self.block(),)
            parts += (self.block(),) if self.accept("catch") else ()
            return self.closed(Node("opaque", line, f"`{token.text}`", parts))
        if self.accept("global", "persistent"):
            names = []
            while self.peek().kind == "name":
                names.append(self.take().text)
            if token.text == "persistent":
                raise line.refusal("`persistent` is not read: a rate cannot remember a past call.")
            return Node("global", line, tuple(names))
        if self.accept("return", "break", "continue"):
            return Node(token.text, line, None, self.result if token.text == "return" else ())
        node = self.expression()
        if self.at("=", "+=", "-=", "*=", "/="):
            sign, value = self.take().text, self.expression()
            value = value if sign == "=" else self.join(sign[0], node, value)
            node = Node("assign", line, None, (node, value))
        elif node.kind == "name":
            node = Node("call", line, "script", (node,))
        if not (self.at("\n", ";", ",", *_CLOSERS) or self.peek().kind == "eof"):
            raise self.unexpected()
        return node


def read_matlab(source: Source) -> Node:
    reader = _Reader(_scan(source))
    program = reader.block()
    if reader.peek().kind != "eof":
        raise reader.unexpected()
    return program
