"""Recognises what rippers write where they know no name, such as "Track 01" and "Unknown Artist"."""

import re

_UNKNOWN = (
    "unknown|no|unbekannte[rs]?|inconnue?|desconocid[oa]|desconhecid[oa]|sconosciut[oa]|onbekende?|okän[dt]|"
    "nieznany|неизвестный|不明な|未知|情報なし"
)
_TRACK = "(?:audio ?)?track|titel|piste|pista|traccia|faixa|spår|spor|nummer|utwór|дорожка|трек|トラック|曲目|트랙"
_THINGS = {
    "artist": "artist[ae]?|interpret|künstler|intérprete|interprète|artiest|wykonawca|исполнитель|アーティスト|艺术家",
    "album": "[aá]lbum|disc|title|альбом|アルバム|唱片集",
    "genre": "genre|género|genere|жанр|ジャンル|流派",
}
_THINGS["album_artist"] = _THINGS["artist"]
_RIPPED_AT = r"(?: \(\d[^)]*\))?"  # Windows Media Player adds the time.
_PATTERNS = {
    name: rf"unknown|(?:{_UNKNOWN}) ?(?:{things}){_RIPPED_AT}|(?:{things}) ?(?:{_UNKNOWN}){_RIPPED_AT}"
    for name, things in _THINGS.items()
}
_PATTERNS["title"] = rf"(?:\d+[ ._-]+)?(?:(?:{_TRACK})[ _#-]*\d+|audio ?track)|(?:unknown|no) (?:title|track)"
_PATTERNS["album"] += "|audio cd"
_PATTERNS["track_number"] = _PATTERNS["disc_number"] = r"0+(?:/\d+)?"
_PATTERNS["year"] = _PATTERNS["isrc"] = "0+"


def is_stand_in(field: str, value: str) -> bool:
    """Whether the value of a field only says that it is not known."""
    return field in _PATTERNS and bool(re.fullmatch(_PATTERNS[field], value.strip(" <>[]").lower()))


def real(field: str, value: str) -> str:
    """Return the value, or "" for a stand-in."""
    return "" if is_stand_in(field, value) else value
