"""The arithmetic of MinHash, parity and LSH on two real sets, for a student to follow."""

import functools
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np

from fingerprint_app.fingerprint import hashing
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.export import saving
from fingerprint_app.library.identify.explaining import Contender, Evidence
from fingerprint_app.matching.evidence.bits import BlockPair
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.verify import waveform
from fingerprint_app.records import Key
from fingerprint_app.sketches import lsh, minhash, parity
from fingerprint_app.sketches.jaccard import jaccard

__all__ = [
    "BLOCK_S",
    "CLEAR_BURST",
    "MATCH_ODDS",
    "PERMUTATIONS",
    "BlockPair",
    "Estimates",
    "Section",
    "error_bound",
    "estimates",
    "in_order",
    "key_working",
    "save_page",
    "similarity",
    "some_bits",
    "stray_similarities",
    "typical_pair",
]

PERMUTATIONS = 400
BOUND_DELTA = 0.05  # The error bounds hold with probability 1 - δ.
BLOCK_S = hashing.BLOCK_FRAMES * p.FRAME_S
MATCH_ODDS = grades.MATCH_ODDS
CLEAR_BURST = waveform.CLEAR_BURST
_STYLE = """body { font: 16px/1.5 system-ui, sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em }
img { max-width: 100% } table { border-collapse: collapse; margin: 1em 0 } h2 { margin-top: 2em }
th, td { text-align: left; font-weight: normal; padding: .2em 1em .2em 0; border-bottom: 1px solid #ddd }"""


@dataclass(frozen=True, eq=False)
class Estimates:
    """For each of the permutations: whether two sets have the same minimum, and the same parity bit."""

    same_minimum: np.ndarray
    same_parity: np.ndarray


@dataclass(frozen=True)
class Section:
    """One step of a worked example: its words, its named numbers and its named PNG pictures."""

    title: str
    paragraphs: list[str]
    values: list[tuple[str, str]]
    pictures: list[tuple[str, bytes]]


def similarity(pair: BlockPair) -> float:
    return jaccard(pair.clip_cells, pair.track_cells)


def typical_pair(pairs: list[BlockPair]) -> int:
    """Return the number of a pair that shares some cells, neither the best nor the worst."""
    order = sorted(range(len(pairs)), key=lambda number: similarity(pairs[number]))
    return order[len(order) * 2 // 3]


def stray_similarities(evidence: Evidence, contender: Contender) -> list[float]:
    """Return the similarities of the clip's blocks with blocks of another candidate, or else of the track itself.

    They are taken off its line, which was chosen for agreeing.
    """
    others = (rival for rival in evidence.contenders if not rival.is_match and rival.proof.pairs)
    pairs = next((rival for rival in others if rival is not contender), contender).proof.pairs
    return [jaccard(pair.clip_cells, pairs[number - len(pairs) // 2].track_cells) for number, pair in enumerate(pairs)]


def in_order(cells: tuple[int, ...], permutation: int) -> list[int]:
    """Return a set in one permutation's order, the minimum first."""
    return sorted(cells, key=lambda cell: _minhash().ranks[cell, permutation])


def estimates(pair: BlockPair) -> Estimates:
    ours, theirs = (_minhash().signatures(np.array([cells]))[0] for cells in (pair.clip_cells, pair.track_cells))
    differing = np.unpackbits(parity.signature(ours) ^ parity.signature(theirs))[:PERMUTATIONS]
    return Estimates(ours == theirs, differing == 0)


def key_working(key: Key, key_bits: int) -> list[str]:
    """Return how the minima of a key are hashed into it, a line for each step."""
    bands = [minimum.cell % p.BANDS for minimum in key.minima]
    *states, last = lsh.running_hashes(bands)
    cells = ", ".join(str(minimum.cell) for minimum in key.minima)
    return [
        f"The minima {cells}, mod {p.BANDS}, are the bands {', '.join(map(str, bands))}. From x = 0, each band makes "
        f"x = (x + band + 1) × {lsh.MULTIPLIER:X} mod 2⁶⁴, and then x = x xor (x ≫ 29). In hexadecimal, x becomes "
        f"{', '.join(f'{state:016X}' for state in states)}.",
        f"Times {lsh.LAST_MULTIPLIER:X}, that is {last:016X}. Its first {key_bits} bits are the key: "
        f"{last >> (64 - key_bits):,}, in table {key.table}.",
    ]


def some_bits(contender: Contender, count: int) -> tuple[list[int], list[int]]:
    """Return so many of the compared bits, evenly spread: the clip's, and the track's."""
    bits = contender.proof.bits
    places = np.flatnonzero(bits.cells)
    places = places[np.linspace(0, len(places) - 1, min(count, len(places))).astype(int)]
    ours = bits.of_the_clip.ravel()[places]
    return ours.astype(int).tolist(), (ours == (bits.cells.ravel()[places] > 0)).astype(int).tolist()


def save_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    """Write a worked example as one HTML file, pictures included."""
    parts = [f"<!doctype html><meta charset='utf-8'><title>{escape(title)}</title><style>{_STYLE}</style>"]
    parts.append(f"<h1>{escape(title)}</h1>")
    for section in sections:
        parts.append(f"<h2>{escape(section.title)}</h2>")
        parts += (f"<p>{escape(line)}</p>" for words in section.paragraphs for line in words.splitlines())
        parts += (
            f"<img alt='{escape(name)}' src='data:image/png;base64,{b64encode(png).decode()}'>"
            for name, png in section.pictures
        )
        rows = (f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in section.values)
        parts.append(f"<table>{''.join(rows)}</table>")
    saving.save(path, "\n".join(parts))


def error_bound(k: int) -> float:
    """Return Hoeffding's bound for an estimate from k minima."""
    return minhash.error_bound(k, BOUND_DELTA)


@functools.cache
def _minhash() -> minhash.MinHash:
    return minhash.MinHash.random(hashing.CELLS, PERMUTATIONS, seed=1)
