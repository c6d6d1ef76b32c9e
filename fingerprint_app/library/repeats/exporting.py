"""Writes the sounds that repeat: all in one table, or as markers for each recording."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace

from fingerprint_app import publishing
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.export import saving, timelines
from fingerprint_app.library.export.markers import Marker
from fingerprint_app.library.repeats.listing import Listing
from fingerprint_app.records import Track
from fingerprint_app.wording import times_heard

_COLUMNS = "sound name duration_s times recording start_s end_s sound_start_s mark in_a_copy marked skipped".split()


def format_for(path: Path) -> timelines.Format:
    """Return the format that a file's name asks for, if it can hold repeats."""
    chosen = timelines.format_of(path)
    if not (chosen.from_markers or chosen.holds_several):
        raise FingerprintAppError(f"{path}: a {chosen.name} lists tracks, and not repeats")
    return chosen


def export_repeats(found: Listing, path: Path) -> list[Path]:
    """Return the files written. Of several recordings each gets its own, with its name in place of {name}."""
    chosen = format_for(path)
    sounds = found.sounds
    recordings = found.recordings
    if chosen.suffix == ".json":
        saving.save(path, saving.to_json(sounds, indent=2) + "\n")
    elif not chosen.from_markers:
        rows = (
            SimpleNamespace(**vars(sound), **vars(occurrence), times=times_heard(sound))
            for sound in sounds
            for occurrence in sound.occurrences
        )
        saving.save(path, saving.table(_COLUMNS, rows))
    else:
        targets = list(_targets(recordings, path, chosen.suffix))
        for target in targets:
            publishing.require_free(target)
        for recording, target in zip(recordings, targets, strict=True):
            heard = [
                Marker(
                    occurrence.start_s,
                    occurrence.end_s,
                    f"{sound.name} ({occurrence.mark})" if occurrence.mark else sound.name,
                )
                for sound in sounds
                for occurrence in sound.occurrences
                if occurrence.recording_id == recording.track_id and not sound.is_copy
            ]
            if chosen.skips:
                heard = [Marker(*span, "") for span in found.skipped(recording)]
            timelines.save_markers(target, chosen, sorted(heard), recording.path, recording.duration_s)
        return targets
    return [path]


def _targets(recordings: Sequence[Track], path: Path, suffix: str) -> Iterator[Path]:
    stem = path.name[: -len(suffix)] if path.name.lower().endswith(suffix) else path.stem
    pattern = path.name if "{name}" in stem or len(recordings) == 1 else f"{stem}-{{name}}{path.name[len(stem) :]}"
    stems = Counter(track.path.stem.casefold() for track in recordings)
    taken = Counter[str]()
    for file in (track.path for track in recordings):
        name = file.stem if stems[file.stem.casefold()] == 1 else f"{file.parent.name} {file.stem}"
        taken[name.casefold()] += 1
        if taken[name.casefold()] > 1:
            name += f" ({taken[name.casefold()]})"
        yield path.with_name(pattern.replace("{name}", name))
