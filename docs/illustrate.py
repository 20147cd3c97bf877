"""Runs the manual's examples, and puts their output and figures into its pages.

    python docs/illustrate.py [PAGE.md ...]

Blocks marked `sh` or `python` are run, in a folder of their own for each page. A block marked
`text NAME.model` is saved there under that name. One marked `text output 12` is filled with the
first 12 lines that the block before it printed. A linked `images/NAME.png` is the file of that name
which the page wrote.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

from trophic.cli.main import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?(?: (\d+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Made by screenshots.py
SCREENSHOTS = ("explorer.png", "handout.png")
_WIDEST = 1000


def printed_by(work):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        work()
    return printed.getvalue()


def run_command(line):
    """An example that shows an incomplete answer must say so in a comment."""

    def work():
        try:
            main(shlex.split(line, comments=True)[1:])
        except SystemExit as stopped:
            if stopped.code:
                raise RuntimeError(f"This failed: {line}") from None

    printed = printed_by(work)
    if bool(re.search(r'Status: incomplete|"status": "incomplete"', printed)) != (
        "incomplete" in line
    ):
        raise RuntimeError(f"The status is not as the page says: {line}\n{printed}")
    return printed


def run_python(code, names):
    printed = printed_by(lambda: exec(compile(code, "the page", "exec"), names))  # noqa: S102
    statuses = [getattr(value, "status", "") for value in names.values()]
    if "incomplete" in [status for status in statuses if isinstance(status, str)]:
        raise RuntimeError(f"A result is incomplete:\n{code}")
    return printed


def run_page(text, folder):
    """The page with its output brought up to date. Its files are left in the folder."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    names, printed = {}, ""

    def run_block(block):
        nonlocal printed
        language, role, count, body = block.groups()
        if language == "python":
            printed = run_python(body, names)
        elif language == "sh":
            printed = "".join(map(run_command, body.replace("\\\n", " ").splitlines()))
        elif role == "output":
            lines = printed.rstrip().split("\n")
            shown = lines[: int(count or len(lines))]
            shown += ["..."] * (len(shown) < len(lines))
            return "\n".join([block[0].partition("\n")[0], *shown, "```"])
        elif role:
            Path(role).write_text(body, encoding="utf-8")
        return block[0]

    with contextlib.chdir(folder):
        return BLOCK.sub(run_block, text)


def figures_in(text):
    return [name for name in re.findall(r"images/([\w-]+\.png)", text) if name not in SCREENSHOTS]


def keep_image(source, name):
    """With few colours, which makes it a quarter of the size."""
    image = Image.open(source).convert("RGB")
    image.thumbnail((_WIDEST, 2 * _WIDEST), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(ROOT / "docs/images" / name, optimize=True)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.relative_to(ROOT), file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            text = run_page(page.read_text(encoding="utf-8"), Path(folder))
            for name in figures_in(text):
                keep_image(Path(folder, name), name)
        page.write_text(text, encoding="utf-8")
