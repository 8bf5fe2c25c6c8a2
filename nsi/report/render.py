"""Filling a template to give one self-contained page."""

import base64
import hashlib
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from nsi.data.files.atomic import write_text
from nsi.notation import significant
from nsi.wording import counted, listed

_TEMPLATES = Path(__file__).parent / "templates"


def write_page(template: str, path: Path, **context: Any) -> None:
    write_text(path, rendered(template, **context))


def rendered(
    template: str, assets: tuple[str, str] = ("page.css", "tables.js"), **context: Any
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_TEMPLATES, _TEMPLATES.with_name("sections")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"base64": _base64, "typeset": _typeset}
    environment.filters |= {"counted": counted, "listed": listed, "significant": significant}
    style, script = ((_TEMPLATES / name).read_text("utf-8") for name in assets)
    return environment.get_template(template).render(
        style=Markup(style),
        script=Markup(script),
        # The page's content policy lets this script run, and no other.
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        **context,
    )


def _base64(content: bytes) -> Markup:
    return Markup(base64.b64encode(content).decode())


def _typeset(sentence: str) -> Markup:
    """Keep r = 0.9 on one line, and set as code what a message puts in backticks."""
    sentence = re.sub(r" ([=<]) ", "\u00a0\\1\u00a0", sentence)
    parts = sentence.split("`")
    if len(parts) % 2 == 0:
        return Markup.escape(sentence)
    code = Markup("<code>{}</code>")
    return Markup().join(code.format(part) if i % 2 else part for i, part in enumerate(parts))
