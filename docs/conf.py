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
