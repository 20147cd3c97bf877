"""The statements of the model language, as written."""

from __future__ import annotations

import dataclasses
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property

from trophic.model.algebra.expression import ONE, TIME, Expr, node, symbol, walk
from trophic.model.language.entries import Line
from trophic.model.language.grammar import Reader
from trophic.model.language.rate_heads import RateHead, rate_head
from trophic.model.language.tokens import READING, Source, Token
from trophic.progress import each

Side = tuple[tuple[str, Expr], ...]

_FORMS = "Write a rate as dN/dt = ..., a value as r = 1, or a function as f(x) = ..."
_REACTION = "Write a reaction as A + B -> 2 C : k."
_EVENT = "Write events as 'at t = 10: P = P + 1', 'every 1: N = N/2' or 'when N < 0.1: N = 0'."
_RANGE = "Write a range as [0, 10]."
_SEPARATE = "Separate statements with ; or a new line."
_STRAY = {
    ")": "Remove this bracket, or add its '('.",
    "]": "Remove this bracket, or add its '['.",
    ",": f"Decimals take a point, and an equation's number goes after a #. {_SEPARATE}",
}
_FROM_R = "Write dN/dt = ... for a rate and r = 1 for a value, or end the file's name in .R."
_UNKNOWN = "Write it as: unknown f(R): positive, increasing."
_OF_VALUES, _OF_SLOPES = ("positive", "negative"), ("increasing", "decreasing")
_CALL = ["name", "(", "name"]


@dataclass(frozen=True, eq=False)
class Statement:
    """One statement. What the fields hold depends on `kind`:

    rate, rate_term, step, value, initial, noise, total: `name` = `values[0]`
    function: `name`(`names`) = `values[0]`
    range: `name` in `bounds`; a value may have bounds too
    reaction: `sides`, with one or two rate constants in `values`
    at, every, when: the trigger is `values[0]`; `names` are set to `values[1:]`
    fast, rare, signed, output: `names`
    window: `name`, drawn between the two `values`
    until: `values[0]`
    unknown: `name`(`names`), with `properties`: each word, and the argument that a slope is in
    """

    kind: str
    tokens: list[Token]
    name: str = ""
    values: tuple[Expr, ...] = ()
    names: tuple[str, ...] = ()
    bounds: tuple[Expr, ...] = ()
    sides: tuple[Side, ...] = ()
    value_span: tuple[int, int] = (0, 0)
    properties: tuple[tuple[str, str], ...] = ()
    is_one_of_many: bool = False  # written out from a rule or a list

    @cached_property
    def mentions(self) -> tuple[Expr, ...]:
        """The distinct symbols and calls in its values, bounds and coefficients."""
        counts = (count for side in self.sides for _, count in side)
        return tuple(part for part in walk([*self.values, *self.bounds, *counts]) if part.name)

    def token(self, name: str) -> Token:
        """Where `name` stands in this statement."""
        return next((token for token in self.tokens if token.text == name), self.tokens[0])


def read_statements(
    source: Source, lines: Sequence[Line], built_in: Container[str]
) -> list[Statement]:
    """Read every statement. `f(x)` is a call if `f` is a function, and otherwise a product."""
    all_tokens = [line.tokens for line in lines]
    heads = [rate_head(tokens) for tokens in all_tokens]
    openings = [
        (tokens[0].text, [token.kind for token in tokens[:4]])
        for tokens, head in zip(all_tokens, heads, strict=True)
        if not head
    ]
    variables = {head.variable for head in heads if head}
    own = {name for name, kinds in openings if kinds[:3] == _CALL and kinds[3] in (",", ")")}
    own |= {x[1].text for x in all_tokens if x[0].text == "unknown" and x[1].kind == "name"}
    values = variables | {name for name, kinds in openings if kinds[:2] == ["name", "="]}
    mentioned = {token.text for tokens in all_tokens for token in tokens if token.kind == "name"}
    functions = own | {name for name in mentioned - values if name in built_in}
    for tokens in filter(_is_reaction, all_tokens) if TIME in mentioned else ():
        sides = _reaction(Reader(source, tokens, functions)).sides
        variables |= {name for side in sides for name, _ in side}
    read, is_map = [], any(head and head.is_step for head in heads)
    for (tokens, breadth), head in zip(each(lines, READING), heads, strict=True):
        reader = Reader(source, tokens, functions, variables)
        reader.looks_ahead = is_map
        read.append(_rate(reader, head) if head else _statement(reader))
        read[-1] = dataclasses.replace(read[-1], is_one_of_many=True) if breadth else read[-1]
        reader.expect("end", _STRAY.get(reader.peek().kind, _SEPARATE))
    return read


def _is_reaction(tokens: list[Token]) -> bool:
    return not {token.kind for token in tokens}.isdisjoint(("->", "<->"))


def _statement(reader: Reader) -> Statement:
    kinds = {token.kind for token in reader.tokens}
    if _is_reaction(reader.tokens):
        return _reaction(reader)
    first = reader.expect("name", _FORMS)
    if first.text in ("at", "every", "when") and (":" in kinds or reader.peek().kind == "name"):
        return _event(reader, first.text)
    if first.text in ("fast", "rare", "signed", "output") and reader.peek().kind == "name":
        return Statement(first.text, reader.tokens, names=_names(reader))
    if first.text == "unknown" and reader.peek().kind == "name":
        return _unknown(reader)
    if first.text == "window" and reader.peek().kind == "name":
        name = reader.take().text
        reader.expect("in", "Write it as: window N in [0, 10].")
        return Statement("window", reader.tokens, name, _bounds(reader))
    if first.text == "until" and not kinds & {"=", "+=", "-=", "in"}:
        return Statement("until", reader.tokens, "until", (reader.expression(),))
    if first.text in ("total", "noise") and reader.peek().kind == "name":
        return _assignment(reader, first.text, reader.take().text)
    if reader.peek().kind == reader.peek(1).kind == "'":
        raise reader.source.error(
            reader.peek(1), "only first derivatives are allowed.", "Write x' = v and v' = ..."
        )
    if reader.peek().kind in ("'", "/"):
        raise reader.source.error(first, "this is not the start of a rate.", _FORMS)
    if reader.peek().kind == "<" and reader.peek(1).kind == "-":
        raise reader.source.error(reader.peek(), "'<-' is R.", _FROM_R)
    if reader.accept("in"):
        return Statement("range", reader.tokens, first.text, bounds=_bounds(reader))
    if reader.accept("("):
        if reader.peek().text == TIME and reader.peek(1).kind == "=":
            reader.position += 2
        if reader.peek().kind == "number" and float(reader.peek().text) == 0:
            reader.take()
            reader.expect(")", "Write a starting value as N(0) = 1.")
            return _assignment(reader, "initial", first.text)
        if reader.peek().kind != "name":
            raise reader.unexpected("0 or a name", "Write N(0) = 1, or f(x) = ... for a function.")
        arguments = _names(reader)
        mend = "Write a function as f(x, y) = ..., or a map as N(t+1) = ..."
        reader.expect(")", mend)
        return _assignment(reader, "function", first.text, arguments)
    return _assignment(reader, "value", first.text)


def _names(reader: Reader) -> tuple[str, ...]:
    names = [reader.take().text]
    while reader.accept(","):
        names.append(reader.expect("name", "List names with commas between them.").text)
    return tuple(names)


def _unknown(reader: Reader) -> Statement:
    name = reader.take().text
    reader.expect("(", _UNKNOWN)
    if reader.peek().kind != "name":
        raise reader.unexpected("a name", _UNKNOWN)
    arguments, stated = _names(reader), dict[str, str]()
    reader.expect(")", _UNKNOWN)
    while reader.accept("," if stated else ":"):
        word, argument = reader.expect("name", _UNKNOWN), ""
        if word.text in _OF_SLOPES:
            argument = reader.expect("name", _UNKNOWN).text if reader.accept("in") else ""
            argument = argument or (arguments[0] if len(arguments) == 1 else "")
            if argument not in arguments:
                mend = f"Write it as: {word.text} in {arguments[0]}."
                raise reader.source.error(word, f"this needs one of the arguments of {name}.", mend)
        elif word.text not in _OF_VALUES:
            mend = f"Choose from {', '.join((*_OF_VALUES, *_OF_SLOPES))}."
            raise reader.source.error(word, f"'{word.text}' is no property of a function.", mend)
        if stated.setdefault(argument, word.text) != word.text:
            raise reader.source.error(word, f"{name} is already {stated[argument]}.", "Keep one.")
    properties = tuple((word, argument) for argument, word in stated.items())
    return Statement("unknown", reader.tokens, name, names=arguments, properties=properties)


def _bounds(reader: Reader) -> tuple[Expr, Expr]:
    reader.expect("[", _RANGE)
    low = reader.expression()
    reader.expect(",", _RANGE)
    high = reader.expression()
    reader.expect("]", _RANGE)
    return low, high


def _assignment(reader: Reader, kind: str, name: str, names: tuple[str, ...] = ()) -> Statement:
    reader.expect("=", _FORMS)
    first = reader.position
    value = reader.expression()
    span = (reader.tokens[first].start, reader.peek(-1).end)
    bounds = _bounds(reader) if kind == "value" and reader.accept("in") else ()
    return Statement(kind, reader.tokens, name, (value,), names, bounds, value_span=span)


def _rate(reader: Reader, head: RateHead) -> Statement:
    reader.position = head.sign
    sign = reader.take().kind
    value = reader.expression()
    if head.is_step:
        return Statement("step", reader.tokens, head.variable, (value,))
    value = -value if sign == "-=" else value
    if written := [*head.factor]:
        written = written[:-1] if written[-1].kind == "*" else written
        if written and written[-1].kind == "-":
            written.append(dataclasses.replace(written[-1], kind="number", text="1"))
        end = dataclasses.replace(reader.tokens[len(head.factor)], kind="end")
        inner = Reader(reader.source, [*written, end], reader.functions, reader.variables)
        factor = inner.product()
        inner.expect("end", "A derivative may only be multiplied, as in eps*dN/dt = ...")
        per_head = factor.op == "div" and factor.args[0] is ONE
        value = node("mul", factor.args[1], value) if per_head else node("div", value, factor)
    return Statement("rate" if sign == "=" else "rate_term", reader.tokens, head.variable, (value,))


def _event(reader: Reader, kind: str) -> Statement:
    if kind == "at":
        if reader.peek().text != TIME:
            raise reader.unexpected("'t'", _EVENT)
        reader.take()
        reader.expect("=", _EVENT)
    values = [reader.expression()]
    reader.expect(":", _EVENT)
    names: list[str] = []
    while not names or reader.accept(","):
        names.append(reader.expect("name", _EVENT).text)
        change = reader.accept("+=", "-=") or reader.expect("=", _EVENT)
        value, old = reader.expression(), symbol(names[-1])
        values.append({"=": value, "+=": old + value, "-=": old - value}[change.kind])
    return Statement(kind, reader.tokens, values=tuple(values), names=tuple(names))


def _reaction(reader: Reader) -> Statement:
    reactants = _side(reader)
    arrow = reader.accept("<->") or reader.expect("->", _REACTION)
    products = _side(reader)
    reader.expect(":", _REACTION)
    rates = [reader.expression()]
    if arrow.kind == "<->":
        reader.expect(",", "A reversible reaction takes two rates: A <-> B : k1, k2.")
        rates.append(reader.expression())
    return Statement("reaction", reader.tokens, values=tuple(rates), sides=(reactants, products))


def _side(reader: Reader) -> Side:
    ends = ("->", "<->", ":")
    nothing = reader.peek().text in ("0", "∅") and reader.peek(1).kind in ends
    if nothing:
        reader.take()
    terms: list[tuple[str, Expr]] = []
    while reader.accept("+") if terms else reader.peek().kind not in ends:
        start = reader.peek()
        term = reader.product()
        count, species = term.args if term.op == "mul" else (ONE, term)
        if species.op != "symbol":
            raise reader.source.error(start, "this term does not end in a species.", _REACTION)
        terms.append((species.name, count))
    return tuple(terms)
