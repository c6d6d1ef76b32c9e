"""The parts of a report's web page. It needs nothing from the network."""

import html
from collections.abc import Iterable, Sequence

from fingerprint_app import text

_SHORT = {"When", "From", "To", "ISRC", "Heard", "Plays", "Length", "Status", "Booked", "Cut short", "Time heard"}
_STYLE = """
body { font: 10.5pt/1.45 system-ui, sans-serif; color: #1a1e28; max-width: 60em; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin: 1.6em 0 0.3em; break-after: avoid } p { color: #5b6474; margin-top: 0.2em }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums } tr { break-inside: avoid }
th, td { text-align: left; padding: 0.25em 1.2em 0.25em 0; border-bottom: 1px solid #dcdfe7; overflow-wrap: anywhere }
audio { height: 2.2em; vertical-align: middle }
.short { white-space: nowrap } .lead { color: inherit; font-size: 12pt; margin-top: 0.8em }
"""


def opening(title: str, facts: str) -> str:
    return (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>\n'
        f"<h1>{title}</h1><p>{safe(facts)}</p>"
    )


class Markup(str):
    """A cell that is HTML already."""


def table(title: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    starts = ['<td class="short">' if name in _SHORT else "<td>" for name in heads]
    head = "".join(f"<th>{name}</th>" for name in heads)
    cells = ("".join(f"{start}{safe(cell)}</td>" for start, cell in zip(starts, row, strict=True)) for row in rows)
    body = "\n".join(f"<tr>{row}</tr>" for row in cells)
    return f"<h2>{title}</h2><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def safe(words: str) -> str:
    return words if isinstance(words, Markup) else html.escape(text.one_line(words))
