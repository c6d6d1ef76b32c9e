"""Finds copies, compares their files, chooses keepers, and sends spare ones to the bin."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
