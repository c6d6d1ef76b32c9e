"""The project's name and version, and the programs that build it."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HERE = ROOT / "installers"
CONSTRAINTS = ROOT / "constraints.txt"
NAME = "Fingerprint App"
VERSION: str = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def run(*command: object, cwd: Path | None = None, **variables: str) -> None:
    subprocess.run([str(word) for word in command], cwd=cwd, env=os.environ | variables, check=True, stdout=sys.stderr)


def program(name: str, package: str = "") -> str:
    """Find a program. Where that needs no password, the Debian `package` that has it is installed."""
    if package and not shutil.which(name) and shutil.which("apt-get"):
        as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
        script = f"apt-get update -qq && apt-get install -y -qq {package}"
        if not as_root or shutil.which("sudo"):
            subprocess.run([*as_root, "sh", "-c", script], stdout=subprocess.DEVNULL, check=False)
    if found := shutil.which(name):
        return found
    sys.exit(f"This needs {name}{f' (the package {package})' if package else ''}, which is not on the PATH.")


def filled(template: str, **values: object) -> str:
    """Return a file of this folder with each @NAME@ replaced."""
    words = (HERE / template).read_text("utf-8")
    for name, value in values.items():
        words = words.replace(f"@{name.upper()}@", str(value))
    return words


def delete(folder: Path, *patterns: str) -> None:
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
