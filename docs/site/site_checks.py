"""A Sphinx extension that checks the built site. Each fault is a warning, on which `sphinx-build -W` fails."""

from __future__ import annotations

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sphinx.application import Sphinx
from sphinx.util import logging

import lpmaint

logger = logging.getLogger(__name__)
UNRENDERED_TEX = re.compile(r"\\\S+|&")


class Page(HTMLParser):
    """What a page links to, what it loads, the anchors that it offers, and the text of its equations."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.links: list[str] = []
        self.loads: list[str] = []
        self.anchors = {""}
        self.mathematics = ""
        self.in_equation = False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = dict(attrs)
        self.anchors.add(values.get("id") or "")
        if address := values.get("href") or values.get("src"):
            (self.links if tag == "a" else self.loads).append(address)
        if tag == "math":
            self.in_equation = True

    def handle_endtag(self, tag: str) -> None:
        if tag == "math":
            self.in_equation = False

    def handle_data(self, data: str) -> None:
        if self.in_equation:
            self.mathematics += f"{data} "


def faults(path: Path, pages: dict[Path, Page]) -> Iterator[str]:
    page = pages[path]
    for address in page.links + page.loads:
        parts = urlsplit(address)
        if parts.scheme or parts.netloc:
            if address in page.loads:
                yield f"it loads {address}, and so does not work offline"
            continue
        target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
        if not target.is_file():
            yield f"{address} leads to no file"
        elif target in pages and unquote(parts.fragment) not in pages[target].anchors:
            yield f"{address} leads to no such anchor"
    for command in UNRENDERED_TEX.findall(page.mathematics):
        yield f"an equation has {command}, which latex2mathml does not know"


def check_site(app: Sphinx, failure: Exception | None) -> None:
    if failure:
        return
    site = Path(app.outdir).resolve()
    pages = {path: Page(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    for path in pages:
        for fault in faults(path, pages):
            logger.warning("%s: %s", path.relative_to(site), fault)

    modules = (lpmaint, lpmaint.fleet, lpmaint.plot)
    public = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    described = [value for name, value in public.items() if name in app.env.domains.python_domain.objects]
    for name, value in public.items():
        if value not in described:
            logger.warning("%s is on no page under docs/site/api", name)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", check_site)
