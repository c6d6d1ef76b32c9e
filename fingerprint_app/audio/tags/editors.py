"""Changes fields and pictures in each kind of tag that can be written, through mutagen."""

import base64
import re
from collections.abc import Collection
from typing import Any, BinaryIO, ClassVar

import mutagen
from mutagen import aiff, apev2, asf, dsdiff, dsf, flac, id3, mp4, wave
from mutagen.oggflac import OggFLAC
from mutagen.oggopus import OggOpus
from mutagen.oggspeex import OggSpeex
from mutagen.oggvorbis import OggVorbis

from fingerprint_app.audio.tags import blocks, chunks, contents, entries, keys, pictures
from fingerprint_app.audio.tags.blocks import Block, TagKind
from fingerprint_app.audio.tags.pictures import Picture

_FORMATS: dict[bytes, tuple[TagKind, list[Any]]] = {
    rb"fLaC": (TagKind.VORBIS, [flac.FLAC]),
    rb"OggS": (TagKind.VORBIS, [OggOpus, OggVorbis, OggFLAC, OggSpeex]),
    rb"....ftyp": (TagKind.MP4, [mp4.MP4]),
    rb"RIFF....WAVE": (TagKind.ID3V2, [wave.WAVE]),
    rb"FORM....AIF": (TagKind.ID3V2, [aiff.AIFF]),
    rb"DSD ": (TagKind.ID3V2, [dsf.DSF]),
    rb"FRM8": (TagKind.ID3V2, [dsdiff.DSDIFF]),
    re.escape(blocks.ASF_HEADER): (TagKind.ASF, [asf.ASF]),
    blocks.APE_FORMATS.pattern: (TagKind.APE, [apev2.APEv2File]),
}
_MPEG_FRAME = re.compile(rb"\0*(\xff[\xe0-\xff]|\Z)")
_LARGEST_MP4_NUMBER = 0xFFFF


def writable(outer: blocks.Wrapping) -> tuple[TagKind, list[Any]] | None:
    """Return the kind of tag that a file takes, and the classes of mutagen that may open it. Its content decides."""
    found = next((found for start, found in _FORMATS.items() if re.match(start, outer.head, re.DOTALL)), None)
    if outer.head.startswith(b"TTA1") and outer.before and all(block.kind is not TagKind.APE for block in outer.after):
        found = None  # TTA takes either kind, and this file has chosen.
    if not found and (outer.before or _MPEG_FRAME.match(outer.head)):
        return TagKind.ID3V2, [id3.ID3FileType]
    return found


def fits(kind: TagKind, name: str, text: str) -> bool:
    """Whether a kind of tag can hold this value. MP4 has only numbers for the track and the disc."""
    if kind is TagKind.MP4 and name in ("track_number", "disc_number"):
        numbers = re.fullmatch(r"(\d{1,5})(?:/(\d{1,5}))?", text, re.ASCII)
        return bool(numbers and max(map(int, numbers.groups("0"))) <= _LARGEST_MP4_NUMBER)
    return bool(keys.of(kind, name))


class Editor:
    """One tag of an open file. `changing` names the fields, and perhaps the picture, that are going to be changed."""

    KIND: ClassVar[TagKind]

    def __init__(self, file: BinaryIO, classes: list[Any], changing: Collection[str]) -> None:
        self._file = file
        self._parsed = opened(file, classes)

    def default_key(self, name: str) -> str:
        return keys.of(self.KIND, name)[0]

    def put(self, key: str, texts: list[str]) -> None:
        """Replace the values of a key. With none, it is removed."""
        if key in self._parsed.tags:
            del self._parsed.tags[key]
        if texts:
            self._parsed.tags[key] = texts

    def remove_picture(self, picture: Picture) -> None:
        raise NotImplementedError

    def add_picture(self, picture: Picture) -> None:
        """Put it before the others, since many players show only the first."""
        raise NotImplementedError

    def save(self) -> None:
        self._file.seek(0)
        self._parsed.save(self._file)


class Id3Editor(Editor):
    """Edits an ID3v2 tag. Only the frames that change are parsed. mutagen then writes the others back as they are."""

    KIND = TagKind.ID3V2

    def __init__(self, file: BinaryIO, classes: list[Any], changing: Collection[str]) -> None:
        self._file = file
        self._parsed = opened(file, classes, translate=False, load_v1=False)
        self._version = self._parsed.tags.version[1] if self._parsed.tags.size else 3
        if self._version == 2:  # mutagen cannot write this version, but has turned the frames into those of the next.
            self._version = 3
            for frame in self._parsed.tags.getall("APIC"):
                frame.mime = Picture(frame.data).mime
        else:
            known = {key: contents.ID3_FRAMES[key] for name in changing for key in keys.of(self.KIND, name)}
            self._parsed = opened(file, classes, translate=False, load_v1=False, known_frames=known)

    def default_key(self, name: str) -> str:
        return "TYER" if name == "year" and self._version == 3 else super().default_key(name)

    def put(self, key: str, texts: list[str]) -> None:
        encoding = id3.Encoding.UTF16  # It suits both versions.
        if any(map(contents.is_undecoded, texts)):
            encoding = id3.Encoding.LATIN1
            texts = [contents.encoded(text).decode("latin-1") for text in texts]
        frame = contents.ID3_FRAMES[key](encoding=encoding, text=texts)
        self._parsed.tags.pop(frame.HashKey, None)  # Of the comments, only the one that we write.
        if texts:
            self._parsed.tags.add(frame)

    def remove_picture(self, picture: Picture) -> None:
        frames = self._parsed.tags.getall("APIC")
        for frame in [frame for frame in frames if (frame.data, frame.type) == (picture.data, picture.type)][:1]:
            del self._parsed.tags[frame.HashKey]

    def add_picture(self, picture: Picture) -> None:
        others = self._parsed.tags.getall("APIC")
        encoding = id3.Encoding.LATIN1 if picture.description.isascii() else id3.Encoding.UTF16
        frame = id3.APIC(encoding, picture.mime, picture.type, picture.description, picture.data)
        while frame.HashKey in (other.HashKey for other in others):  # mutagen would take it for the same picture.
            frame.salt += " "
        self._parsed.tags.setall("APIC", [frame, *others])

    def save(self) -> None:
        self._file.seek(0)
        self._parsed.save(self._file, v2_version=self._version, v23_sep=None)


class _Verbatim(str):
    """Text that mutagen writes as the very bytes that it was read from."""

    def encode(self, encoding: str = "utf-8", errors: str = "") -> bytes:
        return super().encode(encoding, "surrogateescape")


class VorbisEditor(Editor):
    """Edits the Vorbis comments of FLAC and Ogg."""

    KIND = TagKind.VORBIS

    def __init__(self, file: BinaryIO, classes: list[Any], changing: Collection[str]) -> None:
        super().__init__(file, classes, changing)
        found = (part for part in blocks.walk(file) if isinstance(part, Block) and part.kind is self.KIND)
        if block := next(found, None):  # mutagen has replaced the bytes that are not UTF-8.
            (_, vendor), *comments = [(key, _Verbatim(contents.decoded(raw))) for key, raw in entries.split(block)]
            self._parsed.tags.vendor = vendor
            self._parsed.tags[:] = comments

    def put(self, key: str, texts: list[str]) -> None:
        super().put(key, list(map(_Verbatim, texts)))

    def remove_picture(self, picture: Picture) -> None:
        for block in getattr(self._parsed, "pictures", []):
            if (block.data, block.type) == (picture.data, picture.type):
                self._parsed.metadata_blocks.remove(block)
                return
        for key, text in self._parsed.tags:
            if keys.name_of(self.KIND, key) == keys.PICTURE and base64.b64decode(text).endswith(picture.data):
                self._parsed.tags.remove((key, text))
                return

    def add_picture(self, picture: Picture) -> None:
        block = pictures.to_flac(picture)
        if isinstance(self._parsed, flac.FLAC):
            held = self._parsed.metadata_blocks
            held.insert(next((n for n, other in enumerate(held) if other.code == block.code), len(held)), block)
        else:
            self._parsed.tags.insert(0, (self.default_key(keys.PICTURE), base64.b64encode(block.write()).decode()))


class Mp4Editor(Editor):
    """Edits the iTunes atoms of MP4."""

    KIND = TagKind.MP4

    def put(self, key: str, texts: list[str]) -> None:
        values: list[Any] = texts
        if key in ("trkn", "disk"):
            values = [(*map(int, text.split("/")), 0)[:2] for text in texts if text]
        elif key.startswith("----"):
            values = [mp4.MP4FreeForm(contents.encoded(text)) for text in texts]
        super().put(key, values)

    def remove_picture(self, picture: Picture) -> None:
        covers = self._parsed.tags.get("covr", [])
        del covers[[bytes(cover) for cover in covers].index(picture.data)]
        super().put("covr", covers)

    def add_picture(self, picture: Picture) -> None:
        kind = mp4.MP4Cover.FORMAT_PNG if picture.mime.endswith("png") else mp4.MP4Cover.FORMAT_JPEG
        self._parsed.tags["covr"] = [mp4.MP4Cover(picture.data, kind), *self._parsed.tags.get("covr", [])]


class ApeEditor(Editor):
    """Edits an APEv2 tag."""

    KIND = TagKind.APE

    def remove_picture(self, picture: Picture) -> None:
        self.put(pictures.to_ape(picture)[0], [])

    def add_picture(self, picture: Picture) -> None:
        key, value = pictures.to_ape(picture)
        self._parsed.tags[key] = apev2.APEValue(value, apev2.BINARY)


class AsfEditor(Editor):
    """Edits the attributes of WMA."""

    KIND = TagKind.ASF

    def remove_picture(self, picture: Picture) -> None:
        held = self._parsed.tags.get(key := self.default_key(keys.PICTURE), [])
        del held[[pictures.from_asf(attribute.value) for attribute in held].index(picture)]
        self.put(key, held)

    def add_picture(self, picture: Picture) -> None:
        held = self._parsed.tags.get(key := self.default_key(keys.PICTURE), [])
        self._parsed.tags[key] = [asf.ASFByteArrayAttribute(pictures.to_asf(picture)), *held]


class InfoEditor(Editor):
    """Edits WAV's INFO list, which holds no pictures. mutagen does not support it."""

    KIND = TagKind.INFO

    def __init__(self, file: BinaryIO, classes: list[Any], changing: Collection[str]) -> None:
        self._file = file
        self._entries = chunks.read_info(file)

    def put(self, key: str, texts: list[str]) -> None:
        self._entries = [entry for entry in self._entries if entry[0] != key.encode()]
        self._entries += [(key.encode(), contents.encoded(text) + b"\0") for text in texts]

    def save(self) -> None:
        chunks.write_info(self._file, self._entries)


BY_KIND = {editor.KIND: editor for editor in Editor.__subclasses__()}


def opened(file: BinaryIO, classes: list[Any], **options: Any) -> Any:
    """Return the file as the first of these classes of mutagen that takes it, with an empty tag if it has none."""
    file.seek(0)
    try:
        parsed = classes[0](file, **options)
    except mutagen.MutagenError:
        if len(classes) == 1:
            raise
        return opened(file, classes[1:], **options)
    if parsed.tags is None:
        parsed.add_tags()
    return parsed
