"""A report as HTML. It has no script and loads nothing, and all text passes `html_text`."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import resources

from obliquetrees import __version__
from obliquetrees.reporting.pictures import Image, Pictures
from obliquetrees.reporting.sections import Section
from obliquetrees.tabular import html_text

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SLICE = (
    "A slice through a real row, chosen to show the models' difference, which is usually smaller "
    "elsewhere. The other features keep that row's values."
)


def document(title: str, content: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta name="color-scheme" content="light dark">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{html_text(title)}</title>\n</head>\n<body>\n<main>\n{content}\n</main>\n"
        "</body>\n</html>"
    )


def body(title: str, sections: Sequence[Section], pictures: Pictures) -> str:
    """It takes its colours from what surrounds it, so it fits a notebook too."""
    styles = resources.files("obliquetrees.reporting").joinpath("page.css").read_text("utf-8")
    parts = [f"<style>\n{styles}</style>", f"<h1>{html_text(title)}</h1>"]
    for key, heading, table in sections:
        if key == "regions":
            words = f"<p>{html_text(pictures.excuse or _SLICE)}</p>"
            parts.append(_section("slice", "Side by side", _images(pictures.slices) + words))
        images = _images(pictures.features) if key == "features" else ""
        parts.append(_section(key, heading, table.html() + images))
    parts.append(f"<footer>obliquetrees {__version__}</footer>")
    return '<div class="obt-report tex2jax_ignore mathjax_ignore">\n{}\n</div>'.format(
        "\n".join(parts)
    )


def _section(key: str, heading: str, content: str) -> str:
    return f'<section class="obt-{key}"><h2>{html_text(heading)}</h2>{content}</section>'


def _images(images: Sequence[Image]) -> str:
    tags = (f'<img src="{one.address}" alt="{html_text(one.description)}">' for one in images)
    return f'<div class="obt-pictures">{"".join(tags)}</div>'
