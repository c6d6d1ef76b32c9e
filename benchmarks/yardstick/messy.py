"""Plants pairs of files that hold one recording, of which it is known what each has that the other lacks."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr

from benchmarks.yardstick import damage, music
from benchmarks.yardstick.sets import ClipSet

RATE_HZ = 44_100
SECONDS = 36
PLAIN = "a plain lossy copy"
_LOSSY = [
    *(f"mp3 -b:a {rate}k" for rate in (64, 96, 128, 192, 320)),
    *("mp3 -q:a 4", "mp3 -b:a 128k -write_xing 0", "m4a -b:a 96k", "m4a -b:a 192k", "ogg -q:a 2", "ogg -q:a 5"),
    *("opus -b:a 64k", "opus -b:a 128k", "wma -b:a 128k"),
]
_LOSSLESS = ["flac -sample_fmt s16", "wav", "m4a -c:a alac -sample_fmt s16p"]
_POOR = ["mp3 -b:a 64k", "mp3 -b:a 128k", "opus -b:a 32k", "m4a -b:a 64k"]
_GOOD = "mp3 -b:a 256k"
_WORD_S = 0.4


@dataclass(frozen=True)
class Pair:
    """`spare` are the files that have nothing which the other lacks."""

    kind: str
    files: tuple[Path, Path]
    spare: frozenset[Path]


class Planter:
    """Each kind returns two files, and then those of them that may go."""

    def __init__(self, x: np.ndarray, folder: Path, speech: np.ndarray, rng: np.random.Generator) -> None:
        self.x = x
        self._folder = folder
        self._speech = speech
        self._rng = rng
        folder.mkdir(parents=True)

    def write(self, name: str, x: np.ndarray, codings: list[str] | str, *inputs: str) -> Path:
        suffix, *options = (codings if isinstance(codings, str) else str(self._rng.choice(codings))).split()
        raw = ("-f", "f32le", "-ar", RATE_HZ, "-ac", x.shape[1], "-i", "-")
        music.ffmpeg(*raw, *inputs, *options, path := self._folder / f"{name}.{suffix}", data=x.astype("<f4").tobytes())
        return path

    def plain(self) -> tuple[Path, ...]:
        if self._rng.random() < 0.2:  # A loud master, with flat tops of its own.
            self.x = 0.9 * (self.x / np.quantile(np.abs(self.x), self._rng.uniform(0.96, 0.998))).clip(-1, 1)
        if self._rng.random() < 0.2:
            best = self.write("a", self.x, "mp3 -b:a 320k")
            copy = self.write("b", self.x, _LOSSY[:3])
        else:
            best = self.write("a", self.x, _LOSSLESS)
            copy = self.write("b", self.x, _LOSSY)
        return best, copy, copy

    def padded(self) -> tuple[Path, ...]:
        copy = self.write("a", np.pad(self.x, ((RATE_HZ, 4 * RATE_HZ), (0, 0))), _LOSSY[:3])
        return self.write("b", self.x, _LOSSLESS), copy, copy

    def damaged(self) -> tuple[Path, ...]:
        data = bytearray((bad := self.write("a", self.x, _LOSSLESS[0])).read_bytes())
        at = round(len(data) * self._rng.uniform(0.2, 0.8))
        length = int(self._rng.choice([40, 3_000, 30_000]))
        bad.write_bytes(data[:at] + self._rng.bytes(length) + data[at + length :])
        good = self.write("b", self.x, [_LOSSLESS[0], _GOOD])
        return bad, good, *([bad] if good.suffix == ".flac" else [])

    def transcoded(self) -> tuple[Path, ...]:
        poor = self.write("poor", self.x, _POOR)
        music.ffmpeg("-i", poor, "-ar", self._rng.choice([44_100, 96_000]), fake := self._folder / "a.flac")
        poor.unlink()
        return fake, self.write("b", self.x, [_GOOD, _LOSSLESS[0]]), fake

    def mono(self) -> tuple[Path, ...]:
        mixed = np.tile(self.x.mean(axis=1, keepdims=True), self._rng.integers(1, 3))
        return self.write("a", mixed, _LOSSLESS), self.write("b", self.x, _LOSSY[2:5])

    def surround(self) -> tuple[Path, ...]:
        rear = 0.1 * np.roll(self.x, RATE_HZ // 2, axis=0)
        six = np.hstack([self.x, np.zeros_like(self.x), rear])
        return self.write("a", six, "ac3 -b:a 448k"), self.write("b", self.x, _LOSSLESS)

    def cut_short(self) -> tuple[Path, ...]:
        lost = round(self._rng.uniform(0.5, 2.5) * RATE_HZ)
        rest = self.x[lost:] if self._rng.random() < 0.5 else self.x[:-lost]
        return self.write("a", rest, _LOSSLESS), self.write("b", self.x, _LOSSY)

    def with_more(self) -> tuple[Path, ...]:
        more = np.vstack([self.x, np.zeros((RATE_HZ, 2)), 0.05 * self.x[: 3 * RATE_HZ][::-1]])
        return self.write("a", self.x, _LOSSLESS), self.write("b", more, _LOSSY)

    def spoiled(self) -> tuple[Path, ...]:
        """By clipping, by hiss, by 8 bits or by a rate of 16 kHz."""
        way = self._rng.integers(4)
        hiss = self._rng.standard_normal(self.x.shape) * self.x.std() / 50
        x = [(self.x / np.quantile(np.abs(self.x), 0.99)).clip(-1, 1), self.x + hiss, self.x, self.x][way]
        bad = self.write("a", x, ["wav", "wav", "wav -c:a pcm_u8", "wav -ar 16000"][way])
        return bad, self.write("b", self.x, [_GOOD, _LOSSLESS[0]]), bad

    def film(self) -> tuple[Path, ...]:
        def film(name: str, picture: str) -> Path:
            return self.write(name, self.x, "mp4", "-f", "lavfi", "-i", f"{picture}=d={SECONDS}:s=64x48:r=2")

        return film("a", "testsrc"), film("b", "smptebars") if self._rng.random() < 0.5 else self.write(
            "b", self.x, "wav"
        )

    def bleeped(self) -> tuple[Path, ...]:
        return self._edited(
            lambda word: self.x.std() * np.sin(2 * np.pi * 1000 * np.arange(len(word))[:, None] / RATE_HZ)
        )

    def muted(self) -> tuple[Path, ...]:
        return self._edited(np.zeros_like)

    def reversed(self) -> tuple[Path, ...]:
        return self._edited(np.flipud)

    def voiced(self) -> tuple[Path, ...]:
        """Throughout, or for a few seconds."""
        mixed = soxr.resample(self.x.mean(axis=1), RATE_HZ, music.RATE_HZ)
        voice = damage.mix(mixed, damage.talk(len(mixed), 1, self._speech, self._rng), 15) - mixed
        voice = np.resize(soxr.resample(voice, music.RATE_HZ, RATE_HZ), len(self.x))
        if self._rng.random() < 0.4:
            voice *= np.abs(np.arange(len(voice)) / RATE_HZ - self._rng.uniform(5, 30)) < 3
        return self._versions(self.x + voice[:, None])

    def _edited(self, change: Callable[[np.ndarray], np.ndarray]) -> tuple[Path, ...]:
        edit = self.x.copy()
        for third in range(3):
            first = round((third + self._rng.uniform(0.1, 0.9)) * len(edit) / 3)
            edit[first : first + round(_WORD_S * RATE_HZ)] = change(self.x[first : first + round(_WORD_S * RATE_HZ)])
        return self._versions(edit)

    def _versions(self, other: np.ndarray) -> tuple[Path, ...]:
        codings = [_LOSSLESS, _LOSSLESS if self._rng.random() < 0.2 else _LOSSY][:: self._rng.choice([-1, 1])]
        return self.write("a", self.x, codings[0]), self.write("b", other, codings[1])


KINDS: dict[str, tuple[int, Callable[[Planter], tuple[Path, ...]]]] = {
    PLAIN: (9, Planter.plain),
    "the same, and longer by silence": (1, Planter.padded),
    "a damaged FLAC": (1, Planter.damaged),
    "a FLAC made from a poor copy": (2, Planter.transcoded),
    "lossless, but mono": (1, Planter.mono),
    "lossy, but with rear channels": (1, Planter.surround),
    "lossless, but short of 0.5 to 2.5 s": (1, Planter.cut_short),
    "lossy, but with a quiet coda": (1, Planter.with_more),
    "lossless, but clipped, hissing, of 8 bits or of 16 kHz": (2, Planter.spoiled),
    "a film with the song": (1, Planter.film),
    "three words bleeped": (1, Planter.bleeped),
    "three words muted": (1, Planter.muted),
    "three words reversed": (2, Planter.reversed),
    "a voice added, 15 dB below": (4, Planter.voiced),
}


def plant(source: ClipSet, folder: Path, seed: int) -> list[Pair]:
    """Make a pair of each track that is in stereo and has no long rest, from a random stretch of it."""
    kinds = [kind for kind, (share, _) in KINDS.items() for _ in range(share)]
    speech = source.speech
    pool = source.library | source.strangers

    def pair(number: int, name: str) -> Pair | None:
        rng = np.random.default_rng([seed, number])
        kind = kinds[number % len(kinds)]
        start_s = rng.uniform(2, len(pool[name].samples) / music.RATE_HZ - SECONDS - 6)
        raw = music.ffmpeg(
            "-ss", start_s, "-i", pool[name].path, "-t", SECONDS, "-f", "f32le", "-ar", RATE_HZ, "-ac", 2, "-"
        )
        x = np.frombuffer(raw, "<f4").reshape(-1, 2)
        levels = x[: len(x) // 22_050 * 22_050].reshape(-1, 44_100).std(axis=1)
        if np.diff(x).std() < 0.05 * x.std() or levels.min() <= 0.02 * levels.max():
            return None
        a, b, *spare = KINDS[kind][1](Planter(0.8 * x / np.abs(x).max(), folder / f"{number:03}", speech, rng))
        return Pair(kind, (a, b), frozenset(spare))

    names = np.random.default_rng(seed).permutation(sorted(pool)).tolist()
    with ThreadPoolExecutor(2) as threads:
        return [found for found in threads.map(pair, range(len(names)), names) if found]
