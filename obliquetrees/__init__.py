"""Exact distances, correlations and algebra for oblique decision trees.

`__init__.pyi` lists the public names. Each loads on first use.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
