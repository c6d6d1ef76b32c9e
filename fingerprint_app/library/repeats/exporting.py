"""Writes the sounds that repeat: all in one table, or as markers for each recording."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import exports, markers
from fingerprint_app.library.markers import Marker
from fingerprint_app.records import Repeat, Track

_COLUMNS = "sound name duration_s times recording start_s end_s sound_start_s mark in_a_copy".split()


def kind_of(path: Path) -> str:
    if (kind := exports.timeline_kind(path)) == "cue":
        raise FingerprintAppError(f"{path}: a CUE sheet lists tracks, and not repeats")
    return kind


def export(sounds: Sequence[Repeat], recordings: Sequence[Track], path: Path) -> list[Path]:
    """Return the files written. Of several recordings each gets its own, with its name in place of {name}."""
    kind = kind_of(path)
    if kind == "json":
        exports.save(path, exports.to_json(sounds, indent=2) + "\n")
    elif kind == "csv":
        rows = (
            SimpleNamespace(**vars(sound), **vars(one), times=times(sound))
            for sound in sounds
            for one in sound.occurrences
        )
        exports.save(path, exports.table(_COLUMNS, rows))
    else:
        targets = list(_targets(recordings, path, exports.TIMELINE_SUFFIXES[kind]))
        for recording, target in zip(recordings, targets, strict=True):
            heard = [
                Marker(one.start_s, one.end_s, f"{sound.name} ({one.mark})" if one.mark else sound.name)
                for sound in sounds
                for one in sound.occurrences
                if one.recording_id == recording.track_id and not sound.is_copy
            ]
            exports.save(target, markers.written(kind, sorted(heard), recording.path, recording.duration_s))
        return targets
    return [path]


def times(sound: Repeat) -> int:
    return sum(sound.is_copy or not one.in_a_copy for one in sound.occurrences)


def _targets(recordings: Sequence[Track], path: Path, suffix: str) -> Iterator[Path]:
    stem = path.name[: -len(suffix)] if path.name.lower().endswith(suffix) else path.stem
    pattern = path.name if "{name}" in stem or len(recordings) == 1 else f"{stem}-{{name}}{path.name[len(stem) :]}"
    stems, taken = Counter(one.path.stem.casefold() for one in recordings), Counter[str]()
    for file in (one.path for one in recordings):
        name = file.stem if stems[file.stem.casefold()] == 1 else f"{file.parent.name} {file.stem}"
        taken[name.casefold()] += 1
        name += f" ({taken[name.casefold()]})" * (taken[name.casefold()] > 1)
        yield path.with_name(pattern.replace("{name}", name))
