"""Each job, put together once for programs, the command and the window. Only what the manual shows is promised.

`Library` names its parts as attributes of this package, which are imported on first use. So a command loads only its
own job.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
