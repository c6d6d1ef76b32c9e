"""Expands `~` and wildcards, which Windows's shells and quoted arguments leave as they are."""

import glob
import os


def expanded(word: str) -> list[str]:
    """Return the paths that a word stands for.

    A name that exists, or that matches nothing, stands for itself. Brackets, common in titles, are literal.
    """
    if os.path.lexists(word):
        return [word]
    word = os.path.expanduser(word)  # noqa: PTH111 (it keeps the spelling, and never raises)
    is_pattern = ("*" in word or "?" in word) and "\0" not in word
    return (sorted(glob.glob(word.replace("[", "[[]"))) if is_pattern else []) or [word]  # noqa: PTH207
