"""Reading models from R scripts for Grind, deSolve and phaseR."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping

from trophic.errors import InputError, listed, unknown_name
from trophic.formats.densities import drop_clamps, may_be_negative
from trophic.formats.draft import NOW, Draft, too_large
from trophic.formats.r.evaluation import Evaluator
from trophic.formats.r.indexing import PastTheEnd
from trophic.formats.r.results import add_outputs, check_order, labels_of, states_meant, tidy
from trophic.formats.r.script import Candidate, Script
from trophic.formats.r.setting import Setting, setting_of
from trophic.formats.r.symbols import Symbols
from trophic.formats.r.syntax import parse_script
from trophic.formats.r.values import List, Unreadable, Value, Vector, names_of, numbers, scalar
from trophic.formats.writing import finish, supply, title_of, write
from trophic.model.algebra.expression import ZERO, symbol
from trophic.model.assembly import MAX_VARIABLES
from trophic.model.language.tokens import Source
from trophic.model.model import Model, finite_number

_MOST_STATES_GUESSED = 40


def read_r(source: Source, choice: str, values: Mapping[str, float]) -> Model:
    """The model in an R script; of several, the one that `choice` names or numbers."""
    script = Script(parse_script(source))
    model = _choose(script.models, choice, source.name)
    title = title_of(source.text, source.name)
    blank = Draft(f"{title} ({model.name})" if len(script.models) > 1 else title)
    setting = setting_of(model, script, blank)
    supplied = {str(name): finite_number(value, str(name)) for name, value in values.items()}
    reading = _Reading(model, script, setting, blank, supplied)
    draft = reading.draft()
    left_over = supply(draft, {k: v for k, v in supplied.items() if k not in reading.fixed})
    states = draft.keys("variable")
    # A plane drawn well into the negative says that those values are of interest.
    drawn = {key for key, (low, high) in draft.windows.items() if low < -0.1 * abs(high)}
    draft.signed = set(states)
    negative = may_be_negative(write(draft, source.name), [key in drawn for key in states])
    draft.signed = {key for key, signed in zip(states, negative, strict=True) if signed}
    drop_clamps(draft)
    return finish(draft, source.name, left_over)


def _choose(models: list[Candidate], choice: str, file_name: str) -> Candidate:
    if not models:
        raise InputError(
            f"{file_name} has no model. One is a function at the top of the script, such as "
            "model <- function(t, state, parms) {...}, that returns list(c(dN, dP))."
        )
    counts = Counter(model.name for model in models)
    by_number = {str(k): model for k, model in enumerate(models, 1)}
    choices = {
        model.name if counts[model.name] == 1 else k: model for k, model in by_number.items()
    }
    if chosen := (choices | by_number).get(choice or "1" * (len(models) == 1)):
        return chosen
    if choice and choice not in counts:
        raise unknown_name("model", choice, choices)
    lines = [
        f"{key} (line {model.function.definition.place.line})" for key, model in choices.items()
    ]
    raise InputError(
        f"{file_name} has {len(models)} models: {listed(lines, 30)}. "
        f"Choose one, as in {file_name}:{next(iter(choices))}"
    )


class _Reading:
    """Follows a model function, with its states and parameters as symbols."""

    def __init__(
        self,
        model: Candidate,
        script: Script,
        setting: Setting,
        blank: Draft,
        supplied: Mapping[str, float],
    ) -> None:
        self.model, self.script, self.setting = model, script, setting
        self.blank, self.supplied = blank, supplied
        self.place = model.function.definition.place
        self.fixed: set[str] = set()

    def _follow(self, names: tuple[str, ...]) -> tuple[Symbols, Vector, List]:
        """The derivatives and the whole returned list, for states with these names."""
        symbols, place, setting = (
            Symbols(copy.deepcopy(self.blank), self.supplied, self.script.budget),
            self.place,
            self.setting,
        )
        formals = self.model.function.definition.tags
        for k, name in enumerate(names, 1):
            symbols.states.append(key := f"state:{k}")
            symbols.add(
                "variable", key, name or formals[1] + str(k) * (len(names) > 1), place, ZERO
            )
            if not name:
                symbols.nameless.add(key)
        state = Vector(tuple(map(symbol, symbols.states)), names if any(names) else ())
        given: dict[str, Value] = {formals[0]: scalar(NOW), formals[1]: state}
        if len(formals) > 2:
            parms = setting.parms
            if isinstance(parms, Unreadable):
                # Without them a global of the same name would silently take a parameter's place.
                raise parms.fault
            given[formals[2]] = symbols.as_parameters(
                parms or List(open=True), "parms", formals[2], place
            )
        for name, value in setting.extras.items():
            given[name] = symbols.as_parameters(value, f"argument:{name}", name, place)
        evaluator = Evaluator(setting.use.values, symbols, in_model=True)
        returned = evaluator.enter(self.model.function, given)
        if isinstance(returned, Unreadable):
            raise returned.fault
        if not isinstance(returned, List) or not returned.items:
            raise place.error("this function returns no list.", "End it with list(c(dN, dP)).")
        return symbols, numbers(returned.items[0], place), returned

    def _guess_names(self) -> tuple[str, ...]:
        """With no state in the script: how many there are, and which of them dN, dP, ... name."""
        for count in range(1, _MOST_STATES_GUESSED + 1):
            try:
                symbols, rates, _ = self._follow(("",) * count)
                break
            except PastTheEnd:
                if count == _MOST_STATES_GUESSED:
                    raise
        entries = symbols.draft.entries
        names = [
            next((name for name in states_meant(label) if f"missing:{name}" in entries), "")
            for label in labels_of(rates, symbols.draft)
        ]
        used = symbols.draft.reached_from(rates.items).keys() & set(symbols.states)
        if not used:
            labels = labels_of(rates, symbols.draft)
            names = [
                name or (states_meant(label) or [""])[0]
                for name, label in zip(names, labels, strict=True)
            ]
            if not all(names) or len(set(names)) < len(names):
                raise self.place.error(
                    "the script does not say what the states are.", "Add: s <- c(N = 1, P = 1)"
                )
        return tuple(names)

    def draft(self) -> Draft:
        state = self.setting.state
        if isinstance(state, Vector) and len({*state.names} - {""}) < sum(map(bool, state.names)):
            raise self.place.error("two states have the same name.", "Rename one.")
        if isinstance(state, List):
            raise self.place.error("the state is a list.", "Write it as c(N = 1, P = 1).")
        names = names_of(state) if isinstance(state, Vector) else self._guess_names()
        if len(names) > MAX_VARIABLES:
            raise too_large(self.place)
        symbols, rates, returned = self._follow(names)
        draft, place = symbols.draft, self.place
        if len(rates.items) != len(names) or not names:
            cause = f"the function returns {len(rates.items)} derivatives for {len(names)} states."
            raise place.error(cause, "Return one for each state, in the same order.")
        check_order(symbols, labels_of(rates, draft), rates.names, place)
        for key, rate in zip(symbols.states, rates.items, strict=True):
            draft.entries[key].value = rate
        if isinstance(state, Vector):
            for key, item in zip(symbols.states, state.items, strict=True):
                draft.initial[key] = symbols.constant(item, place)
        elif state is not None:
            draft.initial |= dict.fromkeys(symbols.states)
        else:
            spellings = [draft.entries[key].spelling for key in symbols.states]
            if unset := [name for name in spellings if f"{name}(0)" not in self.supplied]:
                draft.warn(place, f"no state is given, so 1 is the start of {listed(unset)}.")
        for key, window in zip(symbols.states, self.setting.windows, strict=False):
            if len(window) == 2 and window[0] < window[1]:
                draft.windows[key] = (window[0], window[1])
        add_outputs(symbols, returned, place)
        self.fixed = {draft.entries[key].spelling for key in symbols.frozen}
        tidy(symbols)
        return draft
