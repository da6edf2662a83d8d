"""The grammar: the tokens of one statement to a syntax tree."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any, NamedTuple

from lark import Lark, Tree, UnexpectedToken
from lark.lexer import Lexer

from cinchona._language.diagnose import check_brackets, diagnose
from cinchona._language.paste_errors import refuse_paste_errors
from cinchona._language.tokens import Token

# `-a*b` is `-(a*b)` and `-a^b` is `-(a^b)`. A sign after `*`, `/` or `^` binds to one factor.
_GRAMMAR = """
?start: DIRECTIVE TEXT                                   -> directive
    | DERIVATIVE (_POWER atom)? _EQUALS either           -> equation
    | HISTORY _EQUALS either                             -> history
    | place _EQUALS either range?                        -> definition
    | place? ARROW place? _COLON either                  -> flow
    | AT list _COLON changes                             -> event
    | EVERY either (_FROM either)? _COLON changes        -> event
    | WHEN either _COLON changes                         -> event
    | SCENARIO TEXT _COLON changes?                      -> scenario
    | INFECTED _COLON list                               -> infected
    | NEW place _COLON either                            -> new_infections
    | FRACTIONAL _COLON either (_COMMA TEXT)?            -> fractional
    | CONTROLS _COLON list                               -> controls
    | MINIMIZE _COLON either                             -> minimize
    | SUBJECT _COLON list                                -> subject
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
%declare HISTORY FRACTIONAL CONTROLS MINIMIZE SUBJECT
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


# A rule, and where its parts are in a list of the tokens followed by the nodes built so far.
_Step = tuple[str, list[int]]


class _Fed(Lexer):
    """Stands in for a lexer, since the tokens are fed to the parser ready made."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, *state: object) -> Any:
        return iter(())


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer=_Fed)


@lru_cache(maxsize=128)
def _plan(kinds: tuple[str, ...]) -> list[_Step] | int:
    """How to build the tree of any tokens of these kinds, or the index of the one refused.

    A large model repeats a few shapes of statement, so each is parsed once.
    """
    feed: Any = _parser().parse_interactive("").feed_token
    for index, kind in enumerate((*kinds, "$END")):
        try:
            tree = feed(Token(kind, "", index, index))
        except UnexpectedToken:
            return index
    rules = [tree] if isinstance(tree, Tree) else []
    for rule in rules:
        rules.extend(part for part in rule.children if isinstance(part, Tree))
    rules.reverse()
    slots = {id(rule): len(kinds) + index for index, rule in enumerate(rules)}
    return [
        (str(rule.data), [slots[id(p)] if isinstance(p, Tree) else p.start for p in rule.children])
        for rule in rules
    ]


def parse_tokens(tokens: list[Token], text: str, *, expression: bool = False) -> Any:
    """The tree of a statement, or of an expression. Raises `Fault` if there is none."""
    check_brackets(tokens)
    refuse_paste_errors(tokens, text)
    built: list[Syntax] = [Token("_EXPRESSION", "", 0, 0), *tokens] if expression else [*tokens]
    plan = _plan(tuple([token.type for token in built]))
    if isinstance(plan, int):
        raise diagnose(tokens, plan - expression, text, expression=expression)
    for rule, slots in plan:
        parts = [built[slot] for slot in slots]
        built.append(Node(rule, parts, parts[0].start, parts[-1].end))
    return built[-1]
