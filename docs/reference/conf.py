"""Sphinx's settings for the reference, which `./gr-onebit docs` builds from the docstrings."""

from onebit import __version__

project = "gr-onebit"
release = __version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # the shapes in the text say more than "ndarray"
autodoc_inherit_docstrings = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which allows several names on a line
html_theme = "nature"
html_theme_options = {"sidebarwidth": 320}
html_show_copyright = False
html_show_sourcelink = False
