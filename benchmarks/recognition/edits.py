"""Scans a generated programme of short excerpts that are cut, looped, repeated, overlapped, buried and changed."""

import itertools
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.harness import Bench, app, measured, show
from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.scoring import track_name
from benchmarks.yardstick.sets import ClipSet, Row, excerpt, write_wav

_SEED = 2028  # Seeds 1, 2026 and 2027 were looked at while tuning.
_EXCERPTS = 220
_KINDS = {"plain": 5, "cut": 3, "loop": 2, "repeat": 2, "talk": 2, "speed": 3, "tempo": 2, "pitch": 2, "blend": 1}
_CODECS = ("mp3 -c:a libmp3lame -b:a 32k", "ogg -c:a libopus -b:a 16k", "ogg -c:a libvorbis -q:a 0")
_TICK_S = 0.1
_PLACED_S = 0.2
_SAME_WAVEFORM = 0.9


@dataclass(frozen=True)
class Piece:
    track: str
    start_s: float
    end_s: float
    track_start_s: float
    tempo: float
    play: int
    kind: str = ""

    def place_s(self, at_s: float) -> float:
        return self.track_start_s + (at_s - self.start_s) * self.tempo


def compose(music: ClipSet, seed: int, count: int = _EXCERPTS) -> tuple[np.ndarray, list[Piece]]:
    """A piece counts from the very start of its fade-in to the very end of its fade-out."""
    rng = np.random.default_rng(seed)
    truth = list[Piece]()
    programme = np.zeros(count * 60 * RATE_HZ, np.float32)
    at = 0
    fade_in = 0
    kinds = [kind for kind, share in _KINDS.items() for _ in range(share)]
    plays = itertools.count()

    def put(x: np.ndarray, pieces: list[Piece], start: int, fades: tuple[int, int]) -> None:
        x = x / max(damage.level(x), np.abs(x).max() / 12)
        x[: fades[0]] *= np.sin(np.linspace(0, np.pi / 2, fades[0]))
        x[len(x) - fades[1] :] *= np.cos(np.linspace(0, np.pi / 2, fades[1]))
        programme[start : start + len(x)] += x
        numbers = {play: next(plays) for play in sorted({piece.play for piece in pieces})}
        at_s = start / RATE_HZ
        truth.extend(replace(p, start_s=p.start_s + at_s, end_s=p.end_s + at_s, play=numbers[p.play]) for p in pieces)

    for _ in range(count):
        if rng.random() < 0.25:
            n = int(rng.uniform(5, 20) * RATE_HZ)
            x = (
                damage.talk(n, 1, music.speech, rng)
                if rng.random() < 0.5
                else excerpt(music.strangers, n / RATE_HZ, rng)[2]
            )
            put(x, [], at, (fade_in, 0))
            at = at + n
            fade_in = 0
        kind = str(rng.choice(kinds))
        x, pieces = _item(kind, music, {piece.track for piece in truth[-12:]}, rng)
        fade_out = int(min(rng.choice([0, rng.uniform(0.5, 3)]) * RATE_HZ, len(x) / 4))
        put(x, pieces, at, (fade_in, fade_out))
        if kind == "blend":
            other, under = _item("plain", music, {piece.track for piece in truth[-12:]}, rng, len(x) / RATE_HZ * 0.7)
            put(other, [replace(piece, kind=kind) for piece in under], at + len(x) // 7, (0, 0))
        at = at + len(x) - fade_out
        fade_in = fade_out
    return programme[: at + fade_in], truth


def _item(
    kind: str, music: ClipSet, recent: set[str], rng: np.random.Generator, seconds: float = 0
) -> tuple[np.ndarray, list[Piece]]:
    seconds = seconds or rng.uniform(5 if kind in ("plain", "speed", "tempo", "pitch") else 10, 30)
    factor = 1 + rng.choice([-1, 1]) * rng.uniform(0.02, 0.3 if kind == "speed" else 0.25)
    tempo = factor if kind in ("speed", "tempo") else 1.0
    while True:
        name, start_s, x = excerpt(music.library, seconds * tempo + 12, rng)
        levels = x[: len(x) // 8_000 * 8_000].reshape(-1, 8_000).std(axis=1)
        if name not in recent and start_s > 2 and levels.min() > 1e-3:  # Nobody could time an excerpt of silence.
            break
    middle_s = seconds * rng.uniform(0.35, 0.65)
    jump_s = rng.uniform(0.5, 12)
    bar_s = rng.uniform(2, 3)
    edits: dict[str, list[tuple[float, float]]] = {
        "cut": [(0, middle_s), (middle_s + jump_s, seconds + jump_s)],
        "loop": [(0, middle_s), (middle_s - bar_s, middle_s), (middle_s - bar_s, seconds - 2 * bar_s + 2)],
        "repeat": [(0, seconds / 2)] * int(rng.integers(2, 4)),
    }
    parts = edits.get(kind, [(0, seconds * tempo)])
    if kind == "repeat":  # From the track's beginning, so that each is a play.
        x = music.library[name].samples[: len(x)] / 32768
        start_s = 0.0
        if x[: int(seconds / 2 * RATE_HZ)].reshape(-1)[: RATE_HZ // 2].std() < 1e-3:
            return _item(kind, music, recent, rng)
    cuts = [x[round(a * RATE_HZ) : round(b * RATE_HZ)] for a, b in parts]
    edges = np.cumsum([0, *map(len, cuts)]) / RATE_HZ / tempo
    x = 0.7 * np.concatenate(cuts) / np.abs(x).max()
    if kind in ("speed", "tempo", "pitch"):
        x = damage.warp(x, kind, factor)
    if kind == "talk":
        x = damage.mix(x, damage.talk(len(x), 1, music.speech, rng), rng.uniform(-12, -3))
    if rng.random() < 0.3:
        coded = damage.degrade(x, "codec", codec := str(rng.choice(_CODECS)), music.speech, rng, {})
        x = np.resize(coded[1_105 if codec.startswith("mp3") else 0 :], len(x))  # LAME's delay.
    plays = range(len(parts)) if kind == "repeat" else [0] * len(parts)
    return x, [
        Piece(name, edges[i], edges[i + 1], start_s + parts[i][0], tempo, plays[i], kind) for i in range(len(parts))
    ]


def score(music: ClipSet, truth: list[Piece], matches: list[Row]) -> tuple[dict[str, float], list[str]]:
    """Return the figures, and a line for each fault."""
    heard = [
        Piece(track_name(m), m["clip_start_s"], m["clip_end_s"], m["track_start_s"], m["tempo"], m["play"])
        for m in matches
    ]
    found: dict[Piece, set[int]] = {piece: set() for piece in truth}
    right: Counter[Piece] = Counter()
    links: Counter[tuple[int, int]] = Counter()
    for ours, true in itertools.product(heard, truth):
        ticks = (
            set(_ticks(ours)) & set(_ticks(true)) if ours.start_s < true.end_s and ours.end_s > true.start_s else set()
        )
        for _, some in itertools.groupby(sorted(ticks), lambda tick: tick // 20):
            if _is_same_sound(music, ours, true, np.array(part := list(some)) * _TICK_S):
                found[true].update(part)
                right[ours] += len(part)
                links[ours.play, true.play] += len(part)
    pairs = [pair for pair, ticks in links.items() if ticks * _TICK_S >= 1.5]
    ours_count = Counter(ours for ours, _ in pairs)
    true_count = Counter(true for _, true in pairs)
    counted = {true for ours, true in pairs if ours_count[ours] == true_count[true] == 1}
    playing = {
        o.play for o in heard for t in truth if o.track == t.track and o.start_s < t.end_s and o.end_s > t.start_s
    }
    invented = {piece.play for piece in heard} - playing - set(ours_count)
    faults = [f"miscounted: {piece}" for piece in truth if piece.play not in counted]
    faults += [f"invented: {piece}" for piece in heard if piece.play in invented]
    plays = len({piece.play for piece in truth})
    return {
        "plays": plays,
        "found and counted right, %": 100 * len(counted) / plays,
        "plays listed": len({piece.play for piece in heard}),
        "plays that did not happen": len(invented),
        "recall by seconds, %": 100 * sum(map(len, found.values())) / sum(len(_ticks(piece)) for piece in truth),
        "precision by seconds, %": 100
        * sum(min(right[p], len(_ticks(p))) for p in heard)
        / sum(len(_ticks(p)) for p in heard),
    }, faults


def _ticks(piece: Piece) -> range:
    return range(round(piece.start_s / _TICK_S), round(piece.end_s / _TICK_S))


def _is_same_sound(music: ClipSet, ours: Piece, true: Piece, times_s: np.ndarray) -> bool:
    """Whether the position is right, or that of an exact repeat: one whose waveform is the same."""
    at_s = float(times_s.mean())
    if ours.track == true.track and abs(ours.place_s(at_s) - true.place_s(at_s)) <= _PLACED_S:
        return True
    if ours.track not in music.library:
        return False
    a, b = (
        music.library[piece.track].samples[max(round((piece.place_s(at_s) - reach_s) * RATE_HZ), 0) :][
            : round(2 * reach_s * RATE_HZ)
        ]
        for piece, reach_s in ((ours, 1.1), (true, 1))
    )
    return damage.likeness(a, b) >= _SAME_WAVEFORM


def run(bench: Bench) -> None:
    programme, truth = compose(bench.open, _SEED)
    path = bench.scratch("edits") / "programme.wav"
    library = bench.library
    write_wav(path, programme)
    with measured() as cost:
        matches = app("scan", path, "--library", library)
    figures, faults = score(bench.open, truth, matches)
    show("edits", {f"seed {_SEED}": figures | {"times real time": len(programme) / RATE_HZ / cost.wall_s}})
    print("\n".join(faults))
