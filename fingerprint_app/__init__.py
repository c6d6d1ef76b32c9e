"""Identify audio against a library of your own.

`__init__.pyi` lists the public API, which docs/python.md describes. The subpackages are internal. Each name is imported
on first use, so that a command or a worker loads only what it needs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
