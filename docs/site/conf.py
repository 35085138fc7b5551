"""The manual as a site. From the top of the repository:

    sphinx-build -W -c docs/site . build/site

The pages are the repository's own Markdown and notebooks. The site fetches nothing, and opens from a file.
"""

import sys
from pathlib import Path

import lpmaint

sys.path.insert(0, str(Path(__file__).parent))

project = "lpmaint"
release = lpmaint.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "site_checks",
    "site_markdown",
    "site_signatures",
]

root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "docs/site/api/*.rst", "formulations/**.md", "notebooks/*"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

# The side bar. A page that is missing here fails the build.
HOW_TOS = ("ratings", "failure-times", "measurements", "fleet", "paper", "arrays")
FITTING = ("fitting", "fitting-ratings", "fitting-lifetimes", "fitting-measurements")
REFERENCE = ("glossary", "model-files", "commands", "due", "reports", *FITTING, "fleets", "tables", "python")
navigation = {
    "How-to": [f"docs/how-to/{page}" for page in HOW_TOS],
    "Reference": [f"docs/{page}" for page in (*REFERENCE, "warnings", "limits")],
    "Models": ["formulations/*/README", "formulations/published"],
    "Python API": [f"docs/site/api/{page}" for page in ("models", "solving", "fitting", "fleet", "plot", "errors")],
    "Notebooks": ["notebooks/README", "notebooks/[0-9]*"],
    "Behind the answers": ["docs/method", "docs/performance", "docs/contributing"],
}

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
nb_execution_mode = "off"  # the tests run the notebooks, which are stored with their outputs
smartquotes_action = "D"  # dashes only: text in quotes is often meant to be copied
default_role = "code"  # docstrings put code in single backquotes

autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
autodoc_type_aliases = {name: name for name in ("ArrayLike", "Number", "Value")}  # by name, not spelt out
autodoc_member_order = "bysource"
maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"lpmaint {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
