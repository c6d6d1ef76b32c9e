"""Describes a change to a file's tags, and the change that takes it back."""

import base64
import json
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from fingerprint_app.audio import decode
from fingerprint_app.audio.tags import blocks, chunks, contents, editors, keys, pictures, reading
from fingerprint_app.audio.tags.blocks import TagKind
from fingerprint_app.audio.tags.contents import Tag
from fingerprint_app.audio.tags.pictures import Picture
from fingerprint_app.errors import AudioError

Values = dict[str, list[str]]  # Of each field. With none, it is removed.


class UnwritableError(AudioError):
    """A file's tags cannot be changed without loss, so another try would fail too."""


@dataclass
class Edit:
    """The values that fields get in each of a file's tags, and the pictures that leave and join the main one."""

    values: dict[TagKind, Values] = field(default_factory=dict)
    removed: list[Picture] = field(default_factory=list)
    added: list[Picture] = field(default_factory=list)


@dataclass(frozen=True)
class Record:
    """What an edit has replaced, and with what. Of the new pictures, a digest is enough to find them again."""

    old: dict[TagKind, Values]
    new: dict[TagKind, Values]
    old_pictures: list[Picture]
    new_pictures: list[str]

    def packed(self) -> bytes:
        old_pictures = [(base64.b64encode(old.data).decode(), old.type, old.description) for old in self.old_pictures]
        return zlib.compress(json.dumps([self.old, self.new, old_pictures, self.new_pictures]).encode())

    @classmethod
    def unpacked(cls, data: bytes) -> Self:
        old, new, old_pictures, new_pictures = json.loads(zlib.decompress(data))
        old, new = ({TagKind(kind): values for kind, values in tags.items()} for tags in (old, new))
        return cls(old, new, [Picture(base64.b64decode(data), *rest) for data, *rest in old_pictures], new_pictures)


def writable_tags(path: Path) -> list[Tag]:
    """Return the tags that a change goes to, the main one first. They are empty if the file has none yet."""
    with decode.open_file(path) as file:
        outer = blocks.wrapping(file)
        if not (writable := editors.writable(outer)):
            raise UnwritableError("tags cannot be written in its format")
        if chunks.is_chunked(outer.head) and not chunks.states_its_lengths(file, outer.start, outer.end):
            raise UnwritableError("its header misstates its length, as in a file that was streamed or cut off")
    held = reading.all_tags(path)
    if any(tag.is_too_large for tag in held):
        raise UnwritableError(f"its tags are larger than the limit of {blocks.LARGEST_TAG >> 20} MB")
    if chunks.is_chunked(outer.head):  # An ID3 tag around such a file is not the one in its chunk.
        held = held[: len(held) - len(outer.before) - len(outer.after)]
    kinds = [writable[0]]
    if outer.head.startswith(b"RIFF") and {tag.kind for tag in held} != {
        TagKind.ID3V2
    }:  # A new list would hide that tag.
        kinds.append(TagKind.INFO)
    tags = [next((tag for tag in held if tag.kind is kind), Tag(kind)) for kind in kinds]
    tags[0].pictures[:0] = [picture for tag in held if tag.kind is TagKind.FLAC_PICTURE for picture in tag.pictures]
    return tags


def in_every_tag(path: Path, values: Values) -> Edit:
    """Return the edit that gives fields these values, wherever they fit."""
    return Edit({tag.kind: _fitting(tag.kind, values) for tag in writable_tags(path)})


def setting(path: Path, values: dict[str, str | None], cover: bytes | None) -> Edit:
    """Return the edit that sets or clears fields, and the front cover if one is given.

    What a file has only in a lesser tag is carried over, since most players read the main one alone. Text in an
    old code page is not, if it would be read otherwise there.
    """
    main = writable_tags(path)[0]
    edit = in_every_tag(path, {name: [text] if text else [] for name, text in values.items()})
    carried = {
        name: [text]
        for name, (text, tag) in reading.stored_fields(reading.all_tags(path), (*keys.FIELDS, keys.COMMENT)).items()
        if not main.get(name)
        and (not contents.is_undecoded(text) or (reading.says_latin_1(main) and reading.says_latin_1(tag)))
    }
    edit.values[main.kind] = _fitting(main.kind, carried) | edit.values[main.kind]
    if cover:
        edit.added = [Picture(cover)]
        if old := pictures.cover_among(main.pictures):
            edit.removed = [picture for picture in main.pictures if picture.type == pictures.FRONT] or [old]
    return edit


def record(path: Path, edit: Edit) -> Record:
    """Return what it takes to undo an edit. The file must still be without it."""
    old = {tag.kind: {name: tag.get(name) for name in edit.values.get(tag.kind, {})} for tag in writable_tags(path)}
    return Record(old, edit.values, edit.removed, [picture.digest for picture in edit.added])


def undoing(path: Path, made: Record) -> tuple[Edit, list[str]]:
    """Return the edit that takes one back, but for what another program has changed since, and the names of that."""
    edit = Edit()
    changed = []
    tags = writable_tags(path)
    for tag in tags:
        for name, texts in made.old.get(tag.kind, {}).items():
            if are_same(tag.get(name), made.new[tag.kind].get(name, [])):
                edit.values.setdefault(tag.kind, {})[name] = texts
            elif not are_same(tag.get(name), texts) and name not in changed:
                changed.append(name)
    held = {picture.digest: picture for picture in reversed(tags[0].pictures)}
    edit.removed = [held[digest] for digest in made.new_pictures if digest in held]
    if edit.removed or not pictures.cover_among(tags[0].pictures):
        edit.added = made.old_pictures
    elif made.new_pictures and not any(picture.digest in held for picture in made.old_pictures):
        changed.append("cover")
    return edit, changed


def are_same(ours: list[str], theirs: list[str]) -> bool:
    return reading.readable(reading.joined(ours)) == reading.readable(reading.joined(theirs))


def _fitting(kind: TagKind, values: Values) -> Values:
    return {name: texts for name, texts in values.items() if editors.fits(kind, name, texts[0] if texts else "0")}
