"""A result as HTML: one file that needs no network, or a fragment for a notebook."""

from __future__ import annotations

import base64
import io
from functools import cache
from typing import Any

import jinja2

from trophic._version import __version__
from trophic.present.blocks import describe
from trophic.results import Result


def data_address(image: bytes) -> str:
    """An SVG image as an address, where nothing in it can act on the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(image).decode()


def _typeset(latex: str) -> str | None:
    from matplotlib import mathtext
    from matplotlib.font_manager import FontProperties

    from trophic.present.style import house_style

    image = io.BytesIO()
    try:
        with house_style(mathtext_fontset="stix", savefig_transparent=True):
            mathtext.math_to_image(f"${latex}$", image, FontProperties(size=14), format="svg")
    except (ValueError, RecursionError):
        return None
    return data_address(image.getvalue())


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("trophic.present"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["typeset"] = _typeset
    return environment


def _render(template: str, result: Result, **more: Any) -> str:
    page = templates().get_template(template)
    return page.render(result=result, description=describe(result), version=__version__, **more)


def as_fragment(result: Result) -> str:
    return _render("fragment.html", result)


def as_report(result: Result, figures: list[tuple[str, bytes]]) -> str:
    """The whole page, given each figure's caption and SVG."""
    images = [(caption, data_address(image)) for caption, image in figures]
    model = getattr(result, "model", None)
    return _render("report.html", result, figures=images, model_text=model and str(model))
