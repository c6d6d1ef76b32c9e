import shutil

import pytest


def needs(*programs):
    """Skips a test where another program, which it is checked against, is not installed."""
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {' and '.join(programs)}")
