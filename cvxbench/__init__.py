"""A benchmark for jigsaw puzzles of polygons and fragments.

`__init__.pyi` lists the public names. Each loads its module on first use.
"""

import lazy_loader

__version__ = "1.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
