"""Fetches and decodes the packages. Needs apt-get, dpkg-deb and ffmpeg."""

import contextlib
import hashlib
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError

RATE_HZ = 16_000
_AUDIO = {".ogg", ".opus", ".mp3", ".wav", ".flac"}
_SHORTEST_TRACK_S = 45


@dataclass(frozen=True)
class Recording:
    path: Path
    samples: np.ndarray


def ffmpeg(*arguments: object, data: bytes = b"") -> bytes:
    command = ["ffmpeg", "-v", "fatal", *map(str, arguments)]
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def unpack(package: str, work: Path) -> list[Path]:
    """Return the audio files of one package, downloading it on first use."""
    folder = work / package
    if not folder.exists():
        work.mkdir(parents=True, exist_ok=True)
        if not list(work.glob(f"{package}_*.deb")):
            subprocess.run(["apt-get", "download", "-qq", package], cwd=work, check=True)
        partial = work / f"{package}.partial"
        subprocess.run(["dpkg-deb", "-x", next(work.glob(f"{package}_*.deb")), partial], check=True)
        for archive in list(partial.rglob("*.pk3")):
            zipfile.ZipFile(archive).extractall(archive.with_suffix(""))
        partial.rename(folder)
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in _AUDIO and not path.is_symlink())


def samples(path: Path, work: Path) -> np.ndarray:
    """Return a file as 16-bit mono at RATE_HZ, decoded once and then mapped from disk."""
    cached = work / "pcm" / (hashlib.sha1(path.read_bytes()).hexdigest() + ".s16")
    if not cached.exists():
        cached.parent.mkdir(exist_ok=True)
        cached.write_bytes(ffmpeg("-i", path, "-f", "s16le", "-ar", RATE_HZ, "-ac", 1, "-") or b"\0\0")
    return np.memmap(cached, np.int16, "r")


def recordings(packages: list[str], skip: list[str], work: Path) -> dict[str, Recording]:
    """Return every full-length track, by "package/file name"."""
    paths = {
        f"{package}/{path.name}": path
        for package in packages
        for path in unpack(package, work)
        if path.stat().st_size > 200_000 and not any(word in str(path).lower() for word in skip)
    }
    with ThreadPoolExecutor(2) as pool:
        decoded = list(pool.map(lambda path: samples(path, work), paths.values()))
    pairs = zip(paths.items(), decoded, strict=True)
    return {name: Recording(path, x) for (name, path), x in pairs if len(x) >= _SHORTEST_TRACK_S * RATE_HZ}


def speech(package: str, work: Path) -> np.ndarray:
    spoken = [path for path in unpack(package, work) if path.stat().st_size > 30_000][:150]
    return np.concatenate([samples(path, work) for path in spoken])


def joined_speech(paths: list[Path], most_s: float) -> np.ndarray:
    """Return short recordings end to end, as floats. G.722 files are bare streams, which can be joined first."""
    if paths[0].suffix == ".g722":
        coded = b"".join(path.read_bytes() for path in paths if "silence" not in path.parts)
        parts = [np.frombuffer(ffmpeg("-f", "g722", "-i", "-", "-f", "f32le", "-ar", RATE_HZ, "-", data=coded), "<f4")]
    else:
        parts = []
        for path in paths:
            with contextlib.suppress(AudioError):
                parts.append(decode.load(path, RATE_HZ))
            if sum(map(len, parts)) > most_s * RATE_HZ:
                break
    return np.concatenate(parts)[: round(most_s * RATE_HZ)]


def soundfont(package: str, work: Path) -> Path:
    unpack(package, work)
    return next(path for path in sorted((work / package).rglob("*.sf[23]")) if not path.is_symlink())
