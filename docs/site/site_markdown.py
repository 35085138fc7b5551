"""A Sphinx extension that shows the repository's Markdown as it is written, with mathematics as MathML."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

TITLED_FENCE = re.compile(r'^```(\w+) title="(.+)"$', re.MULTILINE)


def caption_blocks(app: Sphinx, page: str, source: list[str]) -> None:
    """Show a block's title="pump.toml" as its caption."""
    source[0] = TITLED_FENCE.sub(r"```{code-block} \1\n:caption: \2", source[0])


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the first page the hidden tables of contents from which Sphinx makes the side bar."""
    if page != app.config.root_doc:
        return
    for caption, pages in app.config.navigation.items():
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```\n"])


def write_mathml(writer: HTML5Translator, node: nodes.math_block) -> None:
    # latex2mathml knows arrays but not "aligned", and leaves the backslash on an underscore in text.
    tex = node.astext().replace(r"\begin{aligned}", r"\begin{array}{rlrl}").replace(r"\end{aligned}", r"\end{array}")
    mathml = convert(tex, display="block").replace(r"\_", "_")
    writer.body.append(f'<div class="equation">{mathml}</div>')
    raise nodes.SkipNode


def write_inline_mathml(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def add_index(app: Sphinx, failure: Exception | None) -> None:
    """A web server looks for index.html."""
    if not failure:
        shutil.copyfile(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_config_value("navigation", {}, "env")
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_inline_mathml, None), (write_mathml, None))
    app.connect("source-read", caption_blocks)
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index, priority=0)  # before the site is checked
