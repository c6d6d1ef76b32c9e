"""Recovers old tags that were written in a local code page but labelled Latin-1."""

import locale
import re
import unicodedata
from collections.abc import Callable

_KANA = re.compile("[\u3041-\u30ff]")
_JAPANESE = re.compile("[\x00-\x7f\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]+")
_VOWELS = "аеёиоуыэюяіїє"
_PUNCTUATION = "‘’“”«»–—…№\xa0"


def repair(texts: list[str]) -> list[str | None]:
    """Return each text as it was meant, or None where that cannot be told.

    The texts of one file share an encoding, so they are judged together.
    """
    suspects = [text for text in texts if not text.isascii() and max(text) <= "\xff"]
    raw = "\n".join(suspects).encode("latin-1")
    encoding = next((name for name, fits in _ENCODINGS if _decodes(raw, name, fits)), None)

    def meant(text: str) -> str | None:
        if text in suspects:
            return text.encode("latin-1").decode(encoding) if encoding else None
        return None if "\ufffd" in text else text

    return [meant(text) for text in texts]


def _decodes(raw: bytes, encoding: str, fits: Callable[[str], bool]) -> bool:
    try:
        return fits(raw.decode(encoding))
    except UnicodeDecodeError:
        return False


def _is_western(text: str) -> bool:
    """Whether a text looks Western. Western words are mostly ASCII, and their other signs stand alone."""
    for word in text.split():
        accents = sum(not c.isascii() and c.isalpha() for c in word)
        if "ƒ" in word or accents > 2 * sum(c.isascii() and c.isalpha() for c in word) + 1:
            return False
        for run in re.findall("[^\x00-\x7f]{2,}", word):
            if not all(c.isalpha() or c in _PUNCTUATION + "¡¿" for c in run):
                return False
        if re.search(r"\w[‚„†‡ˆ‰‹›•˜¢£¤¥¦§¨¬¯±³¶¸¹¼¾]\w|[‚†‡ˆ‰˜¤¦¨¬¯¸]", word):
            return False
    return True


def _is_cyrillic(text: str) -> bool:
    """Whether a text looks Cyrillic.

    Other alphabets read as CP1251 give words with capitals inside or none at all, or that cannot be pronounced.
    """
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
    letters = "".join(words).lower()
    if len(letters) < 3 or not re.fullmatch("[а-яёіїєґў]+", letters):
        return False
    if any(not (c.isascii() or c.isalpha() or c in _PUNCTUATION) for c in text):
        return False
    if "".join(words).islower() or any(not (word.isupper() or word[1:] == word[1:].lower()) for word in words):
        return False
    if re.search(f"[^{_VOWELS}\\W]й|\\b[ъыь]|[{_VOWELS}][ъыь]", " ".join(words).lower()):
        return False
    shouted = text.encode("cp1251") if all(word.isupper() for word in words) else b"\xff"
    if _decodes(shouted, "gb2312", bool):  # Common Chinese characters look like Cyrillic capitals.
        return False
    return 0.25 <= sum(c in _VOWELS for c in letters) / len(letters) <= 0.7


def _is_japanese(text: str) -> bool:
    """Whether a text looks Japanese.

    Accented Western letters can pair up into rare kanji, so it takes kana, or two common kanji.
    """
    if not _JAPANESE.fullmatch(text):
        return False
    kanji = [c for c in text if unicodedata.category(c) == "Lo"]
    common = all(c.encode("cp932")[0] <= 0x98 for c in kanji)
    return bool(_KANA.search(text)) or (common and bool(re.search("[\u4e00-\u9fff]{2}", text)))


_ENCODINGS: list[tuple[str, Callable[[str], bool]]] = [
    ("utf-8", lambda _: True),
    ("cp932", _is_japanese),
    ("cp1251", _is_cyrillic),
    ("cp1252", _is_western),
]
if (_local := locale.getencoding().lower()).startswith("cp") and _local not in dict(_ENCODINGS):
    _ENCODINGS.append((_local, lambda _: True))  # Windows' own code page is the best guess that is left.
