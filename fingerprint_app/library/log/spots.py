"""Finds the spot that a row of a schedule names. A cart number outranks a title."""

import re
from collections import defaultdict
from dataclasses import dataclass

from fingerprint_app import text
from fingerprint_app.library.log import reading
from fingerprint_app.records import Track

_NUMBER = re.compile(r"[A-Za-z]{0,4}\d{3,}")
_Named = tuple[int, Track]  # With the id of its name in the log, or 0.


@dataclass(frozen=True, slots=True)
class Spot:
    """What a title or a cart number stands for. A cart may have held several tracks."""

    track: Track
    name_ids: frozenset[int]


class Spots:
    """The tracks of the log and of the library, by their titles and their cart numbers."""

    def __init__(self, names: dict[int, Track], stored: list[Track]) -> None:
        self._by_title = defaultdict[str, list[_Named]](list)
        self._by_cart = defaultdict[str, list[_Named]](list)
        for name_id, track in [*names.items(), *((0, track) for track in stored)]:
            carts = {track.path.stem, track.path.name, track.isrc, _number(track)}
            for title in {_title_key(track.title), _title_key(track.name)}:
                self._by_title[title].append((name_id, track))
            for cart in set(map(_cart_key, carts)) - {""}:
                self._by_cart[cart].append((name_id, track))

    def find(self, title: str, cart: str) -> Spot:
        """Raise ValueError unless these name one spot. Either may stand in the other's column."""
        titled = self._by_title.get(_title_key(title or cart), [])
        if found := self._by_cart.get(_cart_key(cart)):
            found = [named for named in found if named in titled] or found
        elif cart and title and any(_number(track) for _, track in titled):
            raise ValueError(f"the library has no cart {cart}, and its “{title}” has another number")
        else:
            found = titled or self._by_cart.get(_cart_key(title))
        if not found:
            titles = {track.title for some in self._by_title.values() for _, track in some}
            raise ValueError(f"the library has no spot “{title or cart}”{reading.nearest(title or cart, titles)}")
        if len(files := {track.path.stem for _, track in found if track.track_id}) > 1:
            raise ValueError(f"“{cart or title}” fits {' and '.join(sorted(files)[:3])}; give one of those as its cart")
        return Spot(found[-1][1], frozenset(name_id for name_id, _ in found))


def _number(track: Track) -> str:
    return found[0] if (found := _NUMBER.match(track.path.stem)) else ""


def _title_key(title: str) -> str:
    return "".join(text.folded(title).split())


def _cart_key(cart: str) -> str:
    """A spreadsheet drops a number's leading zeros."""
    return (cart.lstrip("0") or "0") if cart.isdecimal() else _title_key(cart)
