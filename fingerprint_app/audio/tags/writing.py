"""Writes a tagged copy of a file, and proves that nothing else in it has changed."""

import os
import shutil
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

from fingerprint_app import publishing
from fingerprint_app.audio import decode
from fingerprint_app.audio.report import Report
from fingerprint_app.audio.tags import blocks, checking, chunks, editors, edits, keys
from fingerprint_app.audio.tags.blocks import TagKind
from fingerprint_app.audio.tags.contents import Tag
from fingerprint_app.audio.tags.edits import Edit, UnwritableError
from fingerprint_app.errors import AudioError
from fingerprint_app.workers import child


def has_picture(path: Path) -> bool:
    with decode.open_file(path) as file:
        next(decode.channels(file, path.suffix, report := Report()))
    return report.has_picture


def write(original: Path, copy: Path, edit: Edit) -> None:
    """Make `copy` the original with this edit. Raises AudioError unless that is all that differs."""
    before = edits.writable_tags(original)
    changed = {name for values in edit.values.values() for name in values}
    if edit.removed or edit.added:
        changed.add(keys.PICTURE)
    try:
        _write(original, copy, edit, before, changed)
        missing = checking.lost(original, copy, changed)
    except Exception as error:  # mutagen raises many kinds for a damaged tag, and wraps those of the system.
        cause = error if isinstance(error, OSError) else error.__context__
        if isinstance(cause, OSError) and cause.errno:
            raise AudioError(f"its tags cannot be written: {publishing.cause(cause)}") from None
        raise UnwritableError("its tags are damaged, and would not survive being written") from None
    if checking.sound(copy, original.suffix) != checking.sound(original, original.suffix):
        raise UnwritableError("writing tags would change its sound")
    if missing:
        raise UnwritableError(f"writing tags would change its {', '.join(missing)}")
    _require_written(before, edits.writable_tags(copy), edit)


def _write(original: Path, copy: Path, edit: Edit, tags: list[Tag], changed: set[str]) -> None:
    """Write the edited copy.

    mutagen is shown only the part with the tag that it is to change, since it would rewrite or drop the others.
    """
    with original.open("rb") as source, copy.open("w+b") as file:
        start, end, classes = _editable_part(source)
        source.seek(start)
        for done in range(start, end, 1 << 20):
            child.report()
            file.write(source.read(min(end - done, 1 << 20)))
        for tag in tags:
            editor = editors.BY_KIND[tag.kind](file, classes, changed)
            for name, texts in edit.values.get(tag.kind, {}).items():
                editor.put(tag.key_of(name) or editor.default_key(name), texts)
            if tag is tags[0]:
                for picture in edit.removed:
                    editor.remove_picture(picture)
                for picture in reversed(edit.added):
                    editor.add_picture(picture)
            editor.save()
        file.seek(0, os.SEEK_END)
        shutil.copyfileobj(source, file)
        source.seek(0)
        _prepend(file, source.read(start))


def _editable_part(file: BinaryIO) -> tuple[int, int, list[Any]]:
    outer = blocks.wrapping(file)
    writable = editors.writable(outer)
    assert writable
    kind, classes = writable
    start, end = outer.start, outer.end
    if kind is TagKind.ID3V2 and not (chunks.is_chunked(outer.head) or outer.head.startswith(b"DSD ")):
        start = 0
    if kind is TagKind.APE and outer.after and outer.after[0].kind is TagKind.APE:
        end += len(outer.after[0].data)
    return start, end, classes


def _prepend(file: BinaryIO, data: bytes) -> None:
    end = file.seek(0, os.SEEK_END) if data else 0
    while end:
        start = file.seek(max(end - (1 << 20), 0))
        piece = file.read(end - start)
        file.seek(start + len(data))
        file.write(piece)
        end = start
    file.seek(0)
    file.write(data)


def _require_written(before: list[Tag], after: list[Tag], edit: Edit) -> None:
    for tag in after:
        for name, texts in edit.values.get(tag.kind, {}).items():
            if texts and not edits.are_same(tag.get(name), texts):
                raise UnwritableError(f"its new {name.replace('_', ' ')} could not be read back")
    wanted = Counter(picture.data for picture in before[0].pictures + edit.added)
    wanted.subtract(picture.data for picture in edit.removed)
    if Counter(picture.data for picture in after[0].pictures) != wanted:
        raise UnwritableError("writing tags would change its other pictures")
