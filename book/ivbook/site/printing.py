"""What the printed book needs besides ``book/_latex``."""

from docutils import nodes
from sphinx.application import Sphinx


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _number_theorems_by_chapter(app: Sphinx) -> None:
    """Give theorems the numbers that they have on the site."""
    app.config.numfig_secnum_depth = 1


def _adapt(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.name != "latex":
        return
    app.config.numfig_secnum_depth = 2  # for LaTeX's own counters, the part is the first level
    for formula in list(doctree.findall(nodes.math_block)):
        if "text_latex" in formula["classes"]:  # MyST-NB takes a cell's table for a formula
            formula.replace_self(_latex(f"\n\n{{\\small\n{formula.astext()}\\par}}\\medskip\n"))
    for box in list(doctree.findall(nodes.admonition)):
        if box["ids"] == ["proof"]:  # it would be a box with an empty title bar
            text = [_latex("\\begin{bookproof}"), *box.children, _latex("\\end{bookproof}")]
            box.parent.replace(box, text)
    for image in doctree.findall(nodes.image):
        image["width"] = "85%"
        image.attributes.pop("height", None)  # the screen's height would stretch it


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _number_theorems_by_chapter, priority=900)
    app.connect("doctree-resolved", _adapt)
    return {"parallel_read_safe": True}
