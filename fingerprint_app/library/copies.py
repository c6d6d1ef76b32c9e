"""Groups the copies of one recording."""

from collections.abc import Callable

from fingerprint_app.matching import duplicates
from fingerprint_app.records import Copy, DuplicateGroup
from fingerprint_app.storage import tracks
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import open_index


def find_duplicates(database: Database, progress: Callable[[float], None] = lambda _: None) -> list[DuplicateGroup]:
    """Look every track up once. Within a group the longest copy comes first, and of equals the largest."""
    with database.read() as connection:
        track_ids = tracks.ids(connection)
    pairs: list[duplicates.Overlap] = []
    for number, track_id in enumerate(track_ids):
        progress(number / len(track_ids))
        with open_index(database) as index:
            pairs += duplicates.overlaps(index, track_id)
    longest: dict[int, tuple[float, float]] = {}
    for pair in sorted(pairs, key=lambda pair: pair.length_s):
        longest[pair.track_id] = (pair.start_s, pair.length_s)
        longest[pair.other_id] = (pair.other_start_s, pair.length_s)
    groups = []
    with database.read() as connection:
        for group in duplicates.groups(pairs):
            copies = []
            for track in filter(None, (tracks.get(connection, track_id) for track_id in group)):
                start_s, length_s = longest[track.track_id]
                length_s = min(length_s, track.duration_s - start_s)
                copies.append(Copy(**vars(track), overlap_start_s=round(start_s, 3), overlap_s=round(length_s, 3)))
            copies.sort(key=lambda copy: (-round(copy.duration_s), -copy.size_bytes))
            if len(copies) > 1:
                groups.append(DuplicateGroup(tracks=tuple(copies)))
    return groups
