"""Opens, checks, merges and re-indexes a library, and undoes edits to it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
