"""The examples in the docs run, and the docs match the code."""

import inspect
import re
import shlex
from decimal import Decimal

import pytest

import trophic
from docs.illustrate import BLOCK, PAGES, ROOT, SCREENSHOTS, figures_in, run_page
from trophic.cli.examples import EXAMPLES
from trophic.cli.main import app

TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
REFERENCE = TEXTS[ROOT / "docs/reference/commands.md"]
COMMANDS = {name: app.get_command(None, name) for name in app.list_commands(None)}
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
# What follows these words is a solver's own error, of which no digit is the same everywhere.
RESIDUALS = ("closes to within ", "differs by ")
SOLVER_ERROR = Decimal("1e-7")


def each(pages):
    return pytest.mark.parametrize(
        "page", pages, ids=lambda page: f"{page.parent.name}/{page.stem}"
    )


def is_the_same_number(first, second, before):
    """As nearly as two computers agree, given the words `before` it."""
    a, b = Decimal(first), Decimal(second)
    size = max(abs(a), abs(b))
    if before.endswith(RESIDUALS):
        return size <= SOLVER_ERROR
    if not re.search("[.e]", first + second):
        return a == b
    # The last digit may round the other way. Zeros at the end are not printed, so a unit of that
    # digit can be far more than rounding, and is allowed only up to 1%.
    unit = Decimal(10) ** min(x.as_tuple().exponent for x in (a, b))
    return abs(a - b) <= max(min(unit, size / 100), SOLVER_ERROR * size)


def changes(shown, printed):
    """The blocks of output in which two versions of a page differ, by words or by numbers."""
    old, new = (
        [" ".join(body.split()) for _, role, _, body in BLOCK.findall(text) if role == "output"]
        for text in (shown, printed)
    )
    found = []
    for blocks in zip(old, new, strict=True):
        first, second = (NUMBER.split(block) for block in blocks)
        numbers = zip(first[1::2], second[1::2], first[::2], strict=False)
        if first[::2] != second[::2] or not all(is_the_same_number(*x) for x in numbers):
            found.append(blocks)
    return found


@pytest.mark.parametrize(
    ("shown", "printed", "differs"),
    [
        ("period 124.272", "period 124.273", False),
        ("N = 3", "N = 2.99999", False),
        ("0.7071067811865476", "0.7071067811901", False),
        ("closes to within 1e-13.", "closes to\nwithin 1e-11.", False),
        ("period 124.272", "period 124.275", True),
        ("N = 3", "N = 4", True),
        ("m = 0.75", "m = 0.76", True),
        ("300 replicates", "301 replicates", True),
        ("rate 0.011", "rate -0.011", True),
        ("p = 6e-16", "p = 6e-12", True),
        ("closes to within 1e-13.", "closes to within 0.001.", True),
        ("N 1.5", "P 1.5", True),
        ("N 1.5", "N 1.5 2", True),
    ],
)
def test_a_changed_number_is_caught_and_rounding_is_not(shown, printed, differs):
    pages = (f"```text output\n{body}\n```" for body in (shown, printed))
    assert bool(changes(*pages)) == differs


@pytest.mark.slow
@each([page for page in PAGES if re.search("^```(sh|python)", TEXTS[page], re.M)])
def test_examples_give_the_output_and_the_figures_that_are_shown(page, tmp_path):
    assert changes(TEXTS[page], run_page(TEXTS[page], tmp_path)) == []
    assert [name for name in figures_in(TEXTS[page]) if not (tmp_path / name).exists()] == []


@each(PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", BLOCK.sub("", TEXTS[page])
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_page_and_image_is_reached():
    assert [p for p in PAGES[1:] if p.relative_to(ROOT).as_posix() not in TEXTS[PAGES[0]]] == []
    shown = {name for text in TEXTS.values() for name in figures_in(text)}
    assert {file.name for file in (ROOT / "docs/images").iterdir()} == {*shown, *SCREENSHOTS}


def test_every_flag_and_argument_is_documented():
    everything = "\n".join(TEXTS.values())
    words = {f for c in COMMANDS.values() for p in c.params for f in p.opts if f.startswith("--")}
    for name in trophic.__all__:
        assert f"`{name}`" in REFERENCE
        if inspect.isfunction(function := getattr(trophic, name)):
            words |= set(inspect.signature(function).parameters)
    assert {word for word in words if not re.search(rf"{word}\b", everything)} == set()


def test_shared_flags_belong_to_the_commands_that_are_named():
    rows = re.findall(r"^\| `(--[\w-]+).*\| ([^|]+) \|$", REFERENCE, re.M)
    assert len(rows) >= 9
    for flag, cell in rows:
        named = set(re.findall(r"`([\w-]+)`", cell))
        real = {name for name, c in COMMANDS.items() if any(flag in p.opts for p in c.params)}
        assert real == (COMMANDS.keys() - named if cell.startswith("All") else named)


def test_signatures_in_the_reference_are_the_real_ones():
    quoted = re.findall(r"`(\w+)\((model[^`]*|text)\)`", REFERENCE)
    assert len(quoted) >= 5
    for name, arguments in quoted:
        signature = inspect.signature(getattr(trophic, name))
        plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        assert str(inspect.Signature(plain)) == f"({arguments})"


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_the_command_accepts(name, command):
    shown = command(name, "--help").out
    assert "<bool>" not in shown
    assert f"trophic {name} " in shown.partition("Examples:")[2]
    for words in EXAMPLES[name]:
        COMMANDS[name].make_context(name, shlex.split(words.replace("\\\n", "")))


@pytest.mark.slow
def test_the_commands_in_the_readme_run(command, tmp_path, monkeypatch):
    run_page(TEXTS[PAGES[0]], tmp_path)
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^\| `trophic ([^`]*)`", TEXTS[PAGES[0]], re.M)
    assert len(lines) >= 9
    for line in lines:
        outcome = command(*shlex.split(line))
        assert (outcome.code, "Status: incomplete" in outcome.out) == (0, False), line
