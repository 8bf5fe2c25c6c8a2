"""Fills HTML templates, to give pages that need no other file."""

import base64
import hashlib
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from nsi.data.files.atomic import write_text
from nsi.notation import format_significant_digits
from nsi.wording import counted, listed

_TEMPLATES = Path(__file__).parent / "templates"
_SECTION_TEMPLATES = Path(__file__).parent / "sections"


def write_page(template: str, path: Path, **context: Any) -> None:
    """Fill the template of this file name with the variables in `context`, and save the page."""
    write_text(path, render_template(template, **context))


def render_template(
    template: str, assets: tuple[str, str] = ("page.css", "tables.js"), **context: Any
) -> str:
    """Fill the template of this file name with the variables in `context`, and return the HTML.

    `assets` names the style sheet and the script that are put inside the page.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_TEMPLATES, _SECTION_TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": _base64,
        "typeset": _sentence_to_html,
        "counted": counted,
        "listed": listed,
        "significant": format_significant_digits,
    }
    style, script = ((_TEMPLATES / name).read_text("utf-8") for name in assets)
    return environment.get_template(template).render(
        style=Markup(style),
        script=Markup(script),
        # The page's content policy lets this script run, and no other.
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        **context,
    )


def _base64(content: bytes) -> Markup:
    """Encode bytes as base 64, for an image or a checksum inside a page."""
    return Markup(base64.b64encode(content).decode())


def _sentence_to_html(sentence: str) -> Markup:
    """Turn a sentence into HTML, with "r = 0.9" kept on one line and `backticks` set as code."""
    sentence = re.sub(r" ([=<]) ", "\u00a0\\1\u00a0", sentence)
    parts = sentence.split("`")
    if len(parts) % 2 == 0:  # a backtick has no partner
        return Markup.escape(sentence)
    html = Markup()
    for index, part in enumerate(parts):
        is_code = index % 2 == 1
        html += Markup("<code>{}</code>").format(part) if is_code else part
    return html
