"""The examples in the docs run, and the docs match the code."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main

import trophic
from trophic.cli.main import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
EXAMPLES = {
    name: re.findall(r"^```(python|sh)\n(.*?)^```", text, re.M | re.S)
    for name, text in TEXTS.items()
}


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_examples_run(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLES[page]:
        if language == "python":
            exec(compile(code, page, "exec"), names)  # noqa: S102
            statuses = [getattr(value, "status", "") for value in names.values()]
            assert "incomplete" not in [s for s in statuses if isinstance(s, str)], code
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if words[:1] == ["trophic"]:
                outcome = command(*words[1:])
                assert outcome.code == 0, f"{line}\n{outcome.err}"
                said = re.search(r'Status: incomplete|"status": "incomplete"', outcome.out)
                # An example that shows an incomplete answer says so in a comment.
                assert bool(said) == ("incomplete" in line), f"{line}\n{outcome.out}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", TEXTS[page.name]):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_flag_and_argument_is_documented():
    everything = "\n".join(TEXTS.values())
    commands = typer.main.get_command(app).commands.values()
    words = {flag for c in commands for p in c.params for flag in p.opts if flag.startswith("--")}
    for name in trophic.__all__:
        assert f"`{name}`" in TEXTS["reference.md"]
        if inspect.isfunction(function := getattr(trophic, name)):
            words |= set(inspect.signature(function).parameters)
    assert {word for word in words if not re.search(rf"{word}\b", everything)} == set()


def test_signatures_in_the_reference_are_the_real_ones():
    quoted = re.findall(r"`(\w+)\((model[^`]*|text)\)`", TEXTS["reference.md"])
    assert len(quoted) >= 5
    for name, arguments in quoted:
        signature = inspect.signature(getattr(trophic, name))
        plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        assert str(inspect.Signature(plain)) == f"({arguments})"
