"""The third-party notices, gathered from the packages that an installer holds."""

import re
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path

from installers.tools import NAME, VERSION

FILE = "THIRD-PARTY-NOTICES.txt"
_HEAD = f"""{NAME} {VERSION} contains the programs and libraries below, each under its own licence.

Qt and PySide6 are used under the LGPL, version 3 (https://www.gnu.org/licenses/lgpl-3.0.txt). They are separate files,
and can be replaced. Their source is at https://download.qt.io. PyAV's build of FFmpeg, with its codecs, is under the
GPL (https://www.gnu.org/licenses/gpl-3.0.txt); its source is at https://github.com/PyAV-Org/pyav-ffmpeg. The source of
the others is where their entries say."""
_LICENCE = re.compile("licen[cs]e|copying|notice", re.IGNORECASE)


def write(folder: Path, credits: Iterable[str]) -> None:
    (folder / FILE).write_text(f"\n\n{'=' * 120}\n".join([_HEAD, *dict.fromkeys(credits)]) + "\n", "utf-8")


def of_wheels(site: Path) -> list[str]:
    credits = []
    for package in sorted(metadata.distributions(path=[str(site)]), key=lambda package: package.name.lower()):
        facts = package.metadata
        if package.name != "fingerprint-app":
            terms = facts.get_all("License-Expression") or facts.get_all("License") or []
            terms += [line for line in facts.get_all("Classifier") or [] if line.startswith("License")]
            homes = (facts.get_all("Home-page") or []) + (facts.get_all("Project-URL") or [])
            files = [site / file for file in package.files or [] if _LICENCE.search(str(file)) and file.suffix != ".py"]
            credits.append(_entry([f"{package.name} {package.version}", *terms, *homes], files))
    return credits


def of_conda(record: Mapping[str, object], folder: Path) -> str:
    facts = [
        f"{record['name']} {record['version']}",
        str(record.get("license", "")),
        "Built by https://conda-forge.org",
    ]
    return _entry(facts, sorted(folder.glob("info/licenses/**/*")))


def _entry(facts: list[str], files: list[Path]) -> str:
    texts = [file.read_text("utf-8", "replace") for file in files if file.is_file() and file.suffix != ".pdf"]
    return "\n\n".join(["\n".join(facts), *texts])
