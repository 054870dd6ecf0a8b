import doctest
import shutil
from pathlib import Path

import tsqs

project = "tsqs"
release = tsqs.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "numpydoc",
    "myst_nb",
    # Ships MathJax with the pages, so that formulas need no network.
    "sphinx-mathjax-offline",
]
default_role = "literal"
exclude_patterns = ["_build"]

html_theme = "pydata_sphinx_theme"
html_title = "tsqs"
html_static_path = ["static"]
html_css_files = ["wide.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": [], "api": []}
html_theme_options = {"footer_start": [], "footer_end": [], "navigation_with_keys": False}

# The notebooks hold their output, and have a check of their own that they run.
nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath", "amsmath"]

autodoc_typehints = "none"
numpydoc_show_class_members = False
doctest_default_flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
doctest_global_setup = """
import matplotlib
matplotlib.use("Agg")
import numpy as np
import pandas as pd
import statsmodels.tsa.stattools
import tsqs
"""

# Sphinx reads only what lies under its own folder.
_here = Path(__file__).parent
shutil.rmtree(_here / "examples", ignore_errors=True)
shutil.copytree(_here.parent / "notebooks", _here / "examples", ignore=shutil.ignore_patterns(".*"))
