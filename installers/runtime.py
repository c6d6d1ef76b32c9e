"""A folder with Python, the app and what it loads. Nothing is frozen, so numba finds the kernels' sources."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from installers import notices
from installers.tools import CONSTRAINTS, ROOT, delete, program, run

PYTHON = "3.11"
# The long-term release. Later ones leave out older Macs and Linuxes, and need a library of Windows that Wine lacks.
_QT = "PySide6-Essentials==6.8.3"
_QT_PACKAGES = ("pyside6", "shiboken6")
_SOURCES = ("pyproject.toml", "README.md", "fingerprint_app", "assets", "docs")

_QT_MODULES = r"Core|Gui|Widgets|Svg|OpenGL|OpenGLWidgets|Test|DBus|XcbQpa|WaylandClient|WlShellIntegration"
_QT_PLUGINS = {"platforms", "platformthemes", "platforminputcontexts", "styles", "imageformats", "iconengines"}
_QT_PLUGINS |= {"wayland-shell-integration", "wayland-decoration-client"}
_QT_UNUSED_PLUGINS = ("vnc", "egl", "qpdf", "linuxfb", "virtualkeyboard")
_QT_UNUSED = (
    "assistant* balsam* designer* doc glue include lib/*.cmake linguist* lrelease* lupdate* metatypes qml* qsb* rcc* "
    "resources scripts svgtoqml* translations typesystems uic* libexec *.app opengl32sw.dll *pyside6qml*"
)
_UNUSED_PACKAGES = (
    "bin sklearn scikit_learn* narwhals* threadpoolctl* pip pip-* setuptools* wheel wheel-* "
    "scipy/io scipy/odr scipy/datasets scipy/misc pyqtgraph/examples pyqtgraph/opengl numba/cuda/tests"
)
_UNUSED_FILES = "**/tests **/__pycache__ **/*.pdb **/*.pyx **/*.pxd **/*.a **/*.lib **/*.h **/direct_url.json"
_UNUSED_PYTHON = "test idlelib tkinter turtledemo ensurepip lib2to3 pydoc_data venv config-* lib-dynload/_t[ek]*"


@dataclass(frozen=True)
class Target:
    """One system by the names that conda and uv give it, and where its Python has the standard library."""

    conda: str
    uv: str
    library: str = f"lib/python{PYTHON}"
    macos: str = "13.0"  # The oldest that its wheels must run on.


def build(folder: Path, target: Target, work: Path) -> list[str]:
    """Return the notices of all that was put in."""
    credits = unpack_conda(folder, target, work, f"python={PYTHON}")
    library = folder / target.library
    site = folder / target.library / "site-packages"
    install_wheels(site, target, work)
    _trim_qt(site / "PySide6")
    delete(site, *_UNUSED_PACKAGES.split())
    delete(site, "[!fl]*/**/*.pyi")  # fingerprint_app and librosa read their own as they load.
    credits += notices.of_wheels(site)
    delete(library, *_UNUSED_PYTHON.split())
    delete(
        folder, *_UNUSED_FILES.split(), "include", "share", "man", "ssl", "etc", "sbin", "*-conda*", "compiler_compat"
    )
    return credits


def try_out(python: Path, work: Path) -> None:
    """Import, identify and scan with the folder's own Python, which fails if too much was left out."""
    caches = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(work / "compiled"), "PYTHONNOUSERSITE": "1"}
    subprocess.run([python, "-m", "fingerprint_app.demo.warm_up"], cwd=work, env=caches, check=True)


def unpack_conda(folder: Path, target: Target, work: Path, *wanted: str) -> list[str]:
    """Copy conda-forge's packages as they were published, so that no path of this computer gets into them."""
    solved = work / f"conda-{folder.name}"
    credits = []
    options = ("--yes", "--quiet", "--override-channels", "--channel=conda-forge", f"--platform={target.conda}")
    run(program("micromamba"), "create", *options, "--prefix", solved, *wanted)
    for record in (json.loads(path.read_bytes()) for path in sorted((solved / "conda-meta").glob("*.json"))):
        source = Path(record["extracted_package_dir"])
        if not record.get("noarch") or record["name"].startswith("font"):
            for file in (path for path in source.rglob("*") if path.relative_to(source).parts[0] != "info"):
                copy = folder / file.relative_to(source)
                if (file.is_symlink() or file.is_file()) and not os.path.lexists(copy):
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(file, copy, follow_symlinks=False)
            credits.append(notices.of_conda(record, source))
    return credits


def install_wheels(site: Path, target: Target, work: Path, extras: Sequence[str] = ()) -> None:
    """The app is built from a copy, which leaves the checkout clean."""
    (copy := work / "source").mkdir()
    for name in _SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copyfile)(ROOT / name, copy / name)
    run(sys.executable, "-m", "uv", "build", "--quiet", "--wheel", "--python", sys.executable, "-o", work, copy)
    (wheel,) = work.glob("fingerprint_app-*.whl")
    app = f"fingerprint-app[{','.join(extras)}] @ {wheel.as_uri()}"
    _pip_install(site, target, work, app)


def resolve(target: Target, work: Path) -> None:
    """Raise unless the tested versions have wheels for this system."""
    _pip_install(work / "site", target, work, "--dry-run", "--requirement", ROOT / "pyproject.toml")


def _pip_install(site: Path, target: Target, work: Path, *wanted: object) -> None:
    pinned = [line for line in CONSTRAINTS.read_text().splitlines() if not line.startswith(_QT_PACKAGES)]
    (work / CONSTRAINTS.name).write_text("\n".join(pinned))
    options = ("--python-platform", target.uv, "--python-version", PYTHON, "--only-binary=:all:", "--link-mode=copy")
    command = (sys.executable, "-m", "uv", "pip", "install", "-q", "-p", sys.executable, *options, "--target", site)
    run(*command, "--constraint", CONSTRAINTS.name, *wanted, _QT, cwd=work, MACOSX_DEPLOYMENT_TARGET=target.macos)


def _trim_qt(pyside: Path) -> None:
    for folder in (pyside, pyside / "Qt", pyside / "Qt" / "lib"):
        modules = [path.name for path in folder.glob("*") if re.match(r"(lib)?Qt6?[A-Z]", path.name)]
        delete(folder, *(name for name in modules if not re.match(rf"(lib)?Qt6?({_QT_MODULES})\.", name)))
        delete(folder, *(f"plugins/{path.name}" for path in folder.glob("plugins/*") if path.name not in _QT_PLUGINS))
        delete(folder, *_QT_UNUSED.split(), "*.exe", *(f"plugins/*/*{name}*" for name in _QT_UNUSED_PLUGINS))
