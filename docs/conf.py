"""Sphinx's settings for the manual, which `make docs` builds into build/site."""

import re

from docutils import nodes
from docutils.utils.math import latex2mathml

from fermat_jax import __version__

project = "fermat_jax"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # "$410,000" is money.
myst_heading_anchors = 3
smartquotes = False  # They would turn the two hyphens of an option into a dash.

default_role = "literal"  # Docstrings put code in single backticks.
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_class_signature = "separated"
autodoc_default_options = {"exclude-members": "__init__, __new__"}
napoleon_custom_sections = [("Attributes", "params_style")]  # A list, as for arguments.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fermat_jax {release}"
html_show_copyright = False
html_show_sourcelink = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"


def _write_mathml(writer, node):
    """Browsers set MathML themselves, so the site needs no script and works offline."""
    block = isinstance(node, nodes.math_block)
    # docutils leaves no space round a function's name, and stretches every bar.
    tex = re.sub(r"\\(sin|cos|cot|arctan)(\^2)?", r"\\,\g<0>\\,", " ".join(node.astext().split()))
    formula = latex2mathml.tex2mathml(tex, as_block=block)
    formula = re.sub("<mo>([‖|])", r'<mo stretchy="false">\1', formula)
    writer.body.append(f'<div class="formula">{formula}</div>' if block else formula)
    raise nodes.SkipNode


def _examples_as_code(app, context, lines):
    """A command's help ends with examples, which sphinx-click would set as prose."""
    examples = [line.removeprefix("|") for line in lines if line.startswith("| ")]
    prose = [line for line in lines if not line.startswith("| ")]
    lines[:] = [*prose, ".. code-block:: text", "", *examples, ""] if examples else prose


def _each_option_once(app, context, lines):
    """An option's help lists its choices, and those from --columns on are shared with solve."""
    lines[:] = [line for line in lines if not line.lstrip().startswith(":options:")]
    first = ".. option:: --columns <X,Y>"
    if context.command.name != "solve" and first in lines:
        link = ":option:`--columns <fermat-solve --columns>`"
        lines[lines.index(first) :] = [f"It also takes the options of solve from {link} on.", ""]


def setup(app):
    app.connect("sphinx-click-process-description", _examples_as_code)
    app.connect("sphinx-click-process-options", _each_option_once)
    app.connect("sphinx-click-process-arguments", lambda app, context, lines: lines.clear())
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
