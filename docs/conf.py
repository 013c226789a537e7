"""Build the manual with: sphinx-build -W docs build/manual"""

project = "glmgof"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["deflist"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
# The docstrings give the types, in words.
autodoc_typehints = "none"
napoleon_google_docstring = False
# Attributes are listed as parameters are, so that several may share a line and none is indexed twice.
napoleon_custom_sections = [("Attributes", "params_style")]


def without_a_type(app, what, name, obj, options, lines):
    """Napoleon takes the words before a property's first colon for its type, so give it an empty one."""
    if what in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", without_a_type, priority=400)
