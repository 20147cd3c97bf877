"""The `trophic` command. Exit status: 0 done, 2 bad input, 1 the computation failed."""

from __future__ import annotations

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from trophic._version import __version__
from trophic.cli.examples import examples_of
from trophic.cli.flags import Command
from trophic.cli.output import announce_notes
from trophic.errors import InputError, TrophicError, printable
from trophic.progress import gathering_notes

COMMANDS = (
    "analyze simulate bifurcate curve theory scale derive food-web fit predict calibrate "
    "sweep ensemble explore models convert gallery"
).split()

app = typer.Typer(
    help="Consumer-resource dynamics with no tuning. Try: trophic analyze rosenzweig-macarthur",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in COMMANDS:
    _module = importlib.import_module(f"trophic.cli.commands.{_name.replace('-', '_')}")
    app.command(_name, cls=Command, epilog=examples_of(_name))(_module.command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"trophic {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a code page that lacks Greek letters.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    if arguments is None:
        # Sweeping the libraries' objects for cycles at exit takes longer than most analyses.
        atexit.register(gc.freeze)
    try:
        with gathering_notes():
            try:
                app(arguments, prog_name="trophic")
            finally:
                announce_notes()
    except TrophicError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if os.environ.get("TROPHIC_DEBUG"):
            raise
        cause = printable(f"{type(error).__name__}: {error}")[:400]
        print(f"Error: the computation failed ({cause}).", file=sys.stderr)
        print("This is a fault in trophic. Set TROPHIC_DEBUG=1 to see where.", file=sys.stderr)
        sys.exit(1)
