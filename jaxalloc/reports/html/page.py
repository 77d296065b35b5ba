"""Fill a template. Every value is escaped, so a name can never become markup."""

import base64
import functools
import hashlib
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from jaxalloc.model.errors import counted, joined
from jaxalloc.reports.terminal import figure
from jaxalloc.reports.wording import percent
from jaxalloc.version import VERSION


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    folder = resources.files(__package__) / "templates"
    script = (folder / "tables.js").read_text("utf-8")
    environment.globals.update(
        style=Markup((folder / "style.css").read_text("utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=VERSION,
        zip=zip,
    )
    environment.filters.update(percent=percent, counted=counted, joined=joined, figure=figure)
    return environment
