"""The grammar of R, read by precedence climbing. A whole script is parsed, and none of it run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from trophic.errors import InputError, Place
from trophic.model.language.tokens import Source

MAX_NESTING = 100
MAX_TOKENS = 100_000

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\#.*)
    |(?P<number>0[xX][0-9a-fA-F]+L?|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[Li]?)
    |(?P<string>[rR]"\((?s:.*?)(?:\)"|\Z)|"(?:[^"\\]|\\(?s:.))*"|'(?:[^'\\]|\\(?s:.))*')
    |(?P<name>(?:[^\W\d]|\.)[\w.]*|`[^`\n]+`)
    |(?P<mark>\n|<<-|->>|:::|<-|->|::|:=|\|>|&&|\|\||\*\*|[<>=!]=|%[^%\n]{0,40}%|[-+*/^<>=!&|~?:$@\\(){}\[\],;])""",
    re.VERBOSE,
)
_KEYWORDS = ("if", "else", "for", "in", "while", "repeat", "function")
_LEVELS = (
    "?|=|<- <<- :=|-> ->>|~|or|& &&|!|== != < > <= >=|+ -|* /|special|:|sign|^|$ @|:: :::"
).split("|")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_BINDING |= dict.fromkeys(("|", "||"), _BINDING["or"]) | {"|>": _BINDING["special"]}
_PREFIXES = {"-": "sign", "+": "sign", "!": "!", "~": "~", "?": "?"}
_FROM_THE_RIGHT = ("=", "<-", "<<-", "^")


@dataclass(frozen=True, eq=False)
class Node:
    """A piece of R. `kind` is number, string, name, empty, an operator, or one of:

    call, [, [[: `parts` are what is called or indexed, then the arguments, with their `tags`
    function: `tags` name the arguments; `parts` are their defaults, then the body
    {, (, if, for, while, repeat, assign, <<-, prefix-, prefix!, ...: `parts` in the usual order
    """

    kind: str
    place: Place
    text: str = ""
    parts: tuple[Node, ...] = ()
    tags: tuple[str, ...] = ()

    @property
    def callee(self) -> str:
        """The name of the function that a call calls, without its package."""
        if self.kind != "call":
            return ""
        called = self.parts[0]
        called = called.parts[1] if called.kind in ("::", ":::") else called
        return called.text if called.kind == "name" else ""

    @property
    def root(self) -> str:
        """The name that an assignment to this changes: p, for names(p)[1]."""
        target = self
        while target.parts:
            target = target.parts[target.kind == "call" and len(target.parts) > 1]
        return target.text

    def descendants(self, into_functions: bool = True) -> Iterator[Node]:
        pending = [self]
        while pending:
            yield (part := pending.pop())
            if into_functions or part.kind != "function":
                pending += part.parts[::-1]


def _tokens(source: Source) -> list[Node]:
    text, lines = source.text, source.text.split("\n")
    tokens: list[Node] = []
    position = line = line_start = 0
    while True:
        place = Place(source.name, line + 1, position - line_start + 1, lines[line])
        if position == len(text):
            return [*tokens, Node("end", place)]
        match = _TOKEN.match(text, position)
        if match is None:
            what = "quote is never closed" if text[position] in "\"'`" else "character is not R"
            raise place.error(f"this {what}.", "Check that R can read the file.")
        if len(tokens) > MAX_TOKENS:
            raise place.error("the script is too long.", "Copy the model to a file of its own.")
        found, kind, position = match.group(), match.lastgroup or "", match.end()
        if kind == "mark" or found in _KEYWORDS:
            tokens.append(Node({"**": "^", "\\": "function"}.get(found, found), place, found))
        elif kind != "space":
            tokens.append(Node(kind, place, found[1:-1] if found[0] in "\"'`" else found))
        if "\n" in found:
            line, line_start = line + found.count("\n"), text.rindex("\n", 0, position) + 1


def _piped(value: Node, call: Node) -> Node:
    """x |> f(y) is f(x, y), unless _ or . says where x goes."""
    function, *arguments = call.parts if call.kind == "call" else (call,)
    holes = [part.kind == "name" and part.text in ("_", ".") for part in arguments]
    tags = call.tags if call.kind == "call" else ()
    if not any(holes):
        return Node("call", call.place, parts=(function, value, *arguments), tags=("", *tags))
    filled = (value if hole else part for hole, part in zip(holes, arguments, strict=True))
    return Node("call", call.place, parts=(function, *filled), tags=tags)


class _Parser:
    def __init__(self, source: Source) -> None:
        self.tokens = _tokens(source)
        self.position = self.depth = 0
        self.brackets: list[str] = []

    def _past_newlines(self) -> int:
        position = self.position
        while self.tokens[position].kind == "\n":
            position += 1
        return position

    def peek(self) -> Node:
        """A line's end counts for nothing inside round or square brackets."""
        if self.brackets and self.brackets[-1] != "{":
            self.position = self._past_newlines()
        return self.tokens[self.position]

    def accept(self, *kinds: str) -> Node | None:
        token = self.peek()
        self.position += token.kind in kinds
        return token if token.kind in kinds else None

    def expect(self, kind: str) -> Node:
        self.position = self._past_newlines()
        if token := self.accept(kind):
            return token
        raise self.unexpected("a name" if kind == "name" else f"'{kind}'")

    def unexpected(self, wanted: str) -> InputError:
        token = self.peek()
        found = "the file ends" if token.kind == "end" else f"found '{token.text[:40]}'"
        return token.place.error(f"expected {wanted}, but {found}.", "Check that R can read it.")

    def statements(self, closing: str) -> tuple[Node, ...]:
        found: list[Node] = []
        while True:
            while self.accept("\n", ";"):
                pass
            if self.accept(closing):
                return tuple(found)
            if self.peek().kind == "end":
                raise self.unexpected("'}'")
            found.append(self.expression())
            if self.peek().kind not in ("\n", ";", closing, "end"):
                raise self.unexpected("an operator or a new line")

    def expression(self, least: int = 0) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.peek().place.error("this is nested too deeply.", "Name its inner parts.")
        left = self._operand()
        while True:
            token = self.peek()
            level = _BINDING.get("special" if token.kind[0] == "%" else token.kind, -1)
            if token.kind in ("(", "[") and least <= _BINDING["$"]:
                left = self._applied(left)
            elif level < least or token.kind == "!":
                break
            else:
                self.position += 1
                right = self.expression(level + (token.kind not in _FROM_THE_RIGHT))
                kind = {"=": "assign", "<-": "assign", "->": "assign", "->>": "<<-"}.get(token.kind)
                parts = (right, left) if token.kind.startswith("->") else (left, right)
                left = Node(kind or token.kind, left.place, parts=parts)
                left = _piped(*parts) if token.kind in ("|>", "%>%") else left
        self.depth -= 1
        return left

    def _applied(self, left: Node) -> Node:
        opening = self.peek().kind
        self.position += 1
        double = opening == "[" and self.accept("[")
        self.brackets.append(opening)
        parts, tags = self._arguments(")" if opening == "(" else "]")
        if double:
            self.expect("]")
        self.brackets.pop()
        kind = "call" if opening == "(" else "[[" if double else "["
        return Node(kind, left.place, parts=(left, *parts), tags=tags)

    def _arguments(self, closing: str) -> tuple[tuple[Node, ...], tuple[str, ...]]:
        parts: list[Node] = []
        tags: list[str] = []
        while not self.accept(closing):
            if parts and not self.accept(","):
                raise self.unexpected(f"',' or '{closing}'")
            start, first = self.position, self.accept("name", "string")
            if first and self.accept("="):
                tags.append(first.text)
            else:
                self.position = start
                tags.append("")
            empty = self.peek().kind in (",", closing)
            parts.append(Node("empty", self.peek().place) if empty else self.expression(2))
        return tuple(parts), tuple(tags)

    def _operand(self) -> Node:
        self.position = self._past_newlines()
        token = self.peek()
        kind, place = token.kind, token.place
        if kind not in ("number", "string", "name", "(", "{", *_PREFIXES, *_KEYWORDS[2:], "if"):
            raise self.unexpected("a value")
        self.position += 1
        if kind in _PREFIXES:
            return Node(f"prefix{kind}", place, parts=(self.expression(_BINDING[_PREFIXES[kind]]),))
        if kind in ("(", "{"):
            self.brackets.append(kind)
            parts = self.statements("}") if kind == "{" else (self.expression(),)
            if kind == "(":
                self.expect(")")
            self.brackets.pop()
            return Node(kind, place, parts=parts)
        if kind == "repeat":
            return Node(kind, place, parts=(self.expression(1),))
        return self._headed(token) if kind in _KEYWORDS else token

    def _headed(self, token: Node) -> Node:
        """A function, an `if` or a loop: a head in brackets, then a body."""
        self.expect("(")
        self.brackets.append("(")
        tags: tuple[str, ...] = ()
        if token.kind == "function":
            written, named = self._arguments(")")
            tags = tuple(tag or part.text for tag, part in zip(named, written, strict=True))
            empty = Node("empty", token.place)
            head = [part if tag else empty for tag, part in zip(named, written, strict=True)]
        else:
            head = [self.expect("name")] if token.kind == "for" else []
            if head:
                self.expect("in")
            head.append(self.expression())
            self.expect(")")
        self.brackets.pop()
        parts = [*head, self.expression(1)]
        after = self._past_newlines() if self.brackets else self.position
        if token.kind == "if" and self.tokens[after].kind == "else":
            self.position = after + 1
            parts.append(self.expression(1))
        return Node(token.kind, token.place, parts=tuple(parts), tags=tags)


def parse_script(source: Source) -> tuple[Node, ...]:
    """The statements of an R script."""
    return _Parser(source).statements("end")
