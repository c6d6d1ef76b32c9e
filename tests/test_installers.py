"""The parts of the installers that can be tried without building one."""

import ast
import io
import lzma
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from PySide6.QtGui import QImageReader

import fingerprint_app
from installers import icons, notices, runtime
from installers.linux import settle
from installers.windows import search_path
from tests.support.systems import linux_only


def test_the_icons_are_read_back_at_each_size(qapp, tmp_path):
    for name, data, largest in (("a.ico", icons.ico(), 256), ("a.icns", icons.icns(), 1024)):
        (tmp_path / name).write_bytes(data)
        reader = QImageReader(str(tmp_path / name))
        pictures = [reader.jumpToImage(number) and reader.read() for number in range(reader.imageCount())]
        assert (len(pictures), pictures[-1].width(), pictures[-1].pixelColor(128, 128).alpha()) == (6, largest, 255)


@pytest.mark.parametrize("path", ["", r"%USERPROFILE%\bin;", ";".join(rf"C:\tool{n}" for n in range(900))])
def test_the_path_gains_the_folder_once_and_loses_nothing_else(path):
    added = search_path.edited(search_path.edited(path, r"C:\App", add=True), "c:\\app\\", add=True)
    assert (added.lower().count(r"c:\app"), search_path.edited(added, r"C:\App", add=False)) == (1, path)


def test_qt_keeps_what_the_window_loads_and_no_more(tmp_path):
    kept = {"QtCore.pyd", "Qt6OpenGLWidgets.dll", "Qt/lib/libQt6Svg.so.6", "Qt/lib/QtGui.framework", "plugins/styles/a"}
    for name in (*kept, "Qt6Quick.dll", "Qt/lib/libQt6Network.so.6", "designer.exe", "Qt/plugins/sqldrivers/a"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    runtime._trim_qt(tmp_path)
    assert {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()} == kept


_IMPORT_WITHOUT = """
import fnmatch, sys

class LeftOut:
    def find_spec(name, *_):
        if any(fnmatch.fnmatch(name.replace(".", "/"), pattern) for pattern in sys.argv[1:]):
            raise ModuleNotFoundError(f"the installers leave out {name}")

sys.meta_path.insert(0, LeftOut)
exec(sys.stdin.read())
"""


def test_the_installers_leave_out_nothing_that_the_app_imports():
    sources = [path.read_text("utf-8") for path in Path(fingerprint_app.__file__).parent.rglob("*.py")]
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    imports = {ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)}
    of_any_system = [line for line in sorted(imports) if not re.search("__future__|winreg", line)]
    left_out = [*runtime._UNUSED_PACKAGES.split(), *runtime._UNUSED_PYTHON.split()]
    command = [sys.executable, "-c", _IMPORT_WITHOUT, *left_out]
    done = subprocess.run(command, input="\n".join(of_any_system), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(re.findall(r"PySide6\.Qt(\w+)", " ".join(imports))) <= set(runtime._QT_MODULES.split("|"))


def test_the_notices_hold_each_packages_licence(tmp_path):
    (info := tmp_path / "tone-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: tone\nVersion: 1.0\nLicense-Expression: MIT\n")
    (info / "RECORD").write_text("tone-1.0.dist-info/LICENSE,,\ntone/gone/COPYING,,\n")
    (info / "LICENSE").write_text("Copyright Édith", "utf-8")
    notices.write(tmp_path, notices.of_wheels(tmp_path))
    assert (tmp_path / notices.FILE).read_text("utf-8").endswith("tone 1.0\nMIT\n\nCopyright Édith\n")


@linux_only
def test_the_linux_file_replaces_an_older_one_and_is_removed_without_the_library(tmp_path):
    programs, download = tmp_path / "fingerprint-app-program", tmp_path / "download"
    for folder in (programs / "2.9-old", programs / ".draft", tmp_path / "fingerprint-app"):
        folder.mkdir(parents=True)
    script, packed = shutil.copy(settle.__file__, programs / ".draft"), io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.add(__file__, "rest")
    unpack = [sys.executable, script, "unpack", download, "4", programs / "3.0-new"]
    download.write_bytes(b"head" + lzma.compress(packed.getvalue())[:200])
    assert "incomplete" in subprocess.run(unpack, capture_output=True, text=True).stderr
    download.write_bytes(b"head" + lzma.compress(packed.getvalue()))
    subprocess.run(unpack, check=True)
    assert [path.name for path in programs.iterdir()] == ["3.0-new"]
    entry = tmp_path / "applications" / "fingerprint-app.desktop"
    assert f'Exec="{programs}/3.0-new/fingerprint-app" open %F' in entry.read_text()
    subprocess.run([sys.executable, programs / "3.0-new" / "settle.py", "uninstall"], check=True)
    assert (entry.exists(), programs.exists(), (tmp_path / "fingerprint-app").exists()) == (False, False, True)
