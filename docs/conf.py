"""The Sphinx site. `contributing.md` says how to build it."""

import obliquetrees

project, release = "obliquetrees", obliquetrees.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Sections in order, parameters that match the signature, and a summary first.
numpydoc_validation_checks = {"GL06", "GL07", "PR02", "SS01"}
# The layers of the package call these on each other. They are no promise to users.
_internal = """
    by_feature check_levels encode_levels encoded_levels exact_rows leaf_rows mapped marginals
    sampler satisfies_constraints support terms total_mass
"""
autodoc_default_options = {"exclude-members": ", ".join(_internal.split())}
