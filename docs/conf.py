import doctest

import tsqs

project = "tsqs"
release = tsqs.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.doctest", "numpydoc"]
default_role = "literal"
exclude_patterns = ["_build"]
html_show_copyright = False
html_theme_options = {"page_width": "1100px", "body_max_width": "auto"}

autodoc_typehints = "none"
numpydoc_show_class_members = False
doctest_default_flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
doctest_global_setup = """
import matplotlib
matplotlib.use("Agg")
import numpy as np
import pandas as pd
import tsqs
"""
