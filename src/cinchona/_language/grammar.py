"""The grammar: the tokens of one statement to a syntax tree."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from lark import Lark, UnexpectedToken
from lark.lexer import Lexer

from cinchona._language.diagnose import check_brackets, diagnose
from cinchona._language.tokens import Token

# `-a*b` is `-(a*b)` and `-a^b` is `-(a^b)`. A sign after `*`, `/` or `^` binds to one factor.
_GRAMMAR = """
?start: DIRECTIVE TEXT                                   -> directive
    | DERIVATIVE _EQUALS either                          -> equation
    | place _EQUALS either range?                        -> definition
    | place? ARROW place? _COLON either                  -> flow
    | AT list _COLON changes                             -> event
    | EVERY either (_FROM either)? _COLON changes        -> event
    | WHEN either _COLON changes                         -> event
    | SCENARIO TEXT _COLON changes?                      -> scenario
    | INFECTED _COLON list                               -> infected
    | NEW place _COLON either                            -> new_infections
    | _EXPRESSION either
range: _IN OPEN either _COMMA either CLOSE
changes: change (_COMMA change)*
change: place _EQUALS either
list: either (_COMMA either)*
?place: NAME | NAME OPEN list CLOSE                      -> call

?either: both (_OR both)*
?both: test (_AND test)*
?test: sum (COMPARE sum)* | NOT test                     -> prefix
?sum: term ((PLUS | MINUS) term)*
?term: power ((TIMES | OVER) factor)* | (PLUS | MINUS) term -> prefix
?factor: power | (PLUS | MINUS) factor                   -> prefix
?power: atom | atom _POWER factor
?atom: NUMBER | NAME | STRING
    | NAME OPEN list CLOSE                               -> call
    | OPEN either CLOSE                                  -> group

%declare NUMBER NAME STRING TEXT DIRECTIVE DERIVATIVE AT EVERY WHEN SCENARIO INFECTED NEW
%declare PLUS MINUS TIMES OVER COMPARE NOT ARROW OPEN CLOSE
%declare _POWER _AND _OR _EQUALS _COMMA _COLON _IN _FROM _EXPRESSION
"""


class Node(NamedTuple):
    """A rule of the grammar, with what it matched. Its leaves are tokens."""

    type: str
    parts: list[Any]
    start: int
    end: int


Syntax = Node | Token


def _node(rule: str, parts: list[Syntax]) -> Node:
    return Node(rule, parts, parts[0].start, parts[-1].end)


class _Builder:
    """Gives Lark the function that builds each rule, as it parses."""

    def __getattr__(self, rule: str) -> Callable[[list[Syntax]], Node]:
        if rule.startswith("_") or rule.isupper():
            raise AttributeError(rule)
        return partial(_node, str(rule))


class _Fed(Lexer):
    """Stands in for a lexer, since the tokens are fed to the parser ready made."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, *state: object) -> Any:
        return iter(())


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer=_Fed, transformer=_Builder())


def parse_tokens(tokens: list[Token], text: str, *, expression: bool = False) -> Any:
    """The tree of a statement, or of an expression. Raises `Fault` if there is none."""
    check_brackets(tokens)
    feed: Any = _parser().parse_interactive("").feed_token
    if expression:
        feed(Token("_EXPRESSION", "", 0, 0))
    end = tokens[-1].end
    for index, token in enumerate([*tokens, Token("$END", "", end, end)]):
        try:
            tree = feed(token)
        except UnexpectedToken:
            raise diagnose(tokens, index, text, expression=expression) from None
    return tree
