"""Marks for tests that need what only some systems have."""

import ctypes
import os
import sys

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes or links")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's file names or tools")
IS_WINE = sys.platform == "win32" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
CTRL_C_AND_A_KILL = [pytest.param("SIGINT", marks=posix_only), "SIGKILL" if os.name == "posix" else "SIGTERM"]
