"""Builds the manual's site: make docs. The order of its pages is that of the lists in index.md."""

import inspect
import re

from docutils import nodes
from latex2mathml.converter import convert

import gpudecon as gd

project, release, author = "gpudecon", gd.__version__, "The gpudecon developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, highlight_language = "literal", "none"
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar, napoleon_use_rtype, napoleon_google_docstring = True, False, False
html_theme, html_title, html_math_renderer = "furo", f"gpudecon {release}", "mathml"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_show_search_summary = False  # a browser would not fetch the excerpts from a disk
smartquotes = False  # they would turn the dashes of an option into one


def _contents(index):
    """A hidden table of contents for each heading that has a list of pages."""
    for heading, listed in re.findall(r"^### (.*)\n\n((?:[- ].*\n)+)", index, re.MULTILINE):
        pages = "\n".join(re.findall(r"^- \[.*?\]\((\S+)\.md\)", listed, re.MULTILINE))
        yield f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{pages}\n```\n"


def _from_docstrings():
    for module in (gd, gd.hooks, gd.testing):
        yield f"\n## The module {module.__name__}\n\n```{{eval-rst}}\n"
        named = [(name, getattr(module, name)) for name in module.__all__]
        for name, _ in (each for each in named if inspect.isfunction(each[1])):
            yield f".. autofunction:: {module.__name__}.{name}\n"
        for name, kind in (each for each in named if inspect.isclass(each[1])):
            made_by_users = module is gd.hooks or kind is gd.Settings  # the constructors of results are internal
            members = "" if issubclass(kind, BaseException) else "   :members:\n   :inherited-members: tuple\n"
            yield f".. autoclass:: {module.__name__}.{name}{'' if made_by_users else '()'}\n{members}"
        yield "```\n"


def _complete(app, page, source):
    if page == "index":
        source[0] += "".join(_contents(source[0]))
    if page == "python":
        source[0] += "".join(_from_docstrings())


def _formula(display):
    """Browsers draw MathML themselves, so the site needs no script or font from elsewhere."""

    def visit(writer, node):
        writer.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.connect("source-read", _complete)
    app.add_html_math_renderer("mathml", _formula("inline"), _formula("block"))
