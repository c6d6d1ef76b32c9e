"""The keys under which each kind of tag stores the same thing."""

import re

from fingerprint_app.audio.tags.blocks import TagKind
from fingerprint_app.records import NAME_FIELDS

FIELDS = NAME_FIELDS
COMMENT = "comment"
LYRICS = "lyrics"
PICTURE = "picture"

_COLUMNS = (TagKind.ID3V2, TagKind.VORBIS, TagKind.MP4, TagKind.APE, TagKind.ASF, TagKind.INFO, TagKind.AIFF_TEXT)
# Of several keys, the first is the one to write, and the others are met with too.
_TABLE = {
    "title": ("TIT2", "TITLE", "©nam", "Title", "Title", "INAM", "NAME"),
    "artist": ("TPE1", "ARTIST", "©ART", "Artist", "Author", "IART", "AUTH"),
    "album": ("TALB", "ALBUM", "©alb", "Album", "WM/AlbumTitle", "IPRD", ""),
    "album_artist": (
        "TPE2",
        "ALBUMARTIST|ALBUM ARTIST|ALBUM_ARTIST",
        "aART",
        "Album Artist|AlbumArtist|Album_Artist",
        "WM/AlbumArtist",
        "",
        "",
    ),
    "track_number": ("TRCK", "TRACKNUMBER", "trkn", "Track", "WM/TrackNumber", "ITRK|IPRT", ""),
    "disc_number": ("TPOS", "DISCNUMBER", "disk", "Disc", "WM/PartOfSet", "", ""),
    "year": ("TDRC|TYER", "DATE|YEAR", "©day", "Year|Date", "WM/Year|date", "ICRD", ""),
    "isrc": ("TSRC", "ISRC", "----:com.apple.iTunes:ISRC", "ISRC", "WM/ISRC|ISRC", "", ""),
    "genre": ("TCON", "GENRE", "©gen", "Genre", "WM/Genre", "IGNR", ""),
    COMMENT: ("COMM", "COMMENT|DESCRIPTION", "©cmt", "Comment", "Description", "ICMT", "ANNO"),
    LYRICS: ("USLT|SYLT", "LYRICS|UNSYNCEDLYRICS", "©lyr", "Lyrics|UnsyncedLyrics", "WM/Lyrics", "", ""),
    PICTURE: ("APIC", "METADATA_BLOCK_PICTURE|COVERART", "covr", "", "WM/Picture", "", ""),
    "composer": ("TCOM", "", "©wrt", "", "", "", ""),
    "conductor": ("TPE3", "", "", "", "", "", ""),
    "lyricist": ("TEXT", "", "", "", "WM/Writer", "", ""),
    "grouping": ("TIT1|GRP1", "", "©grp", "", "WM/ContentGroupDescription", "", ""),
    "subtitle": ("TIT3", "", "", "", "", "", ""),
    "bpm": ("TBPM", "", "tmpo", "", "WM/BeatsPerMinute", "", ""),
    "key": ("TKEY", "INITIALKEY", "----:com.apple.iTunes:initialkey", "", "WM/InitialKey", "", ""),
    "label": ("TPUB", "ORGANIZATION|PUBLISHER", "", "Publisher", "WM/Publisher", "", ""),
    "copyright": ("TCOP", "", "cprt", "", "", "ICOP", "(c) "),
    "compilation": ("TCMP", "", "cpil", "", "WM/IsCompilation", "", ""),
    "rating": ("POPM", "", "rate", "", "WM/SharedUserRating", "", ""),
    "track_total": ("", "TRACKTOTAL|TOTALTRACKS", "", "", "", "", ""),
    "disc_total": ("", "DISCTOTAL|TOTALDISCS", "", "", "", "", ""),
    "encoder": ("TSSE|TENC|TLEN|TFLT|TDEN|TDTG", "vendor", "©too|©enc", "", "WM/EncodingSettings", "ISFT", ""),
}
_KEYS = {
    kind: {name: row[column].split("|") for name, row in _TABLE.items() if row[column]}
    for column, kind in enumerate(_COLUMNS)
}
_KEYS[TagKind.ID3V1] = _KEYS[TagKind.ID3V2]
_NAMES = {kind: {key.lower(): name for name, keys in row.items() for key in keys} for kind, row in _KEYS.items()}


def of(kind: TagKind, name: str) -> list[str]:
    """Return the keys of a field in one kind of tag. There are none if it has no room for that field."""
    return _KEYS.get(kind, {}).get(name, [])


def name_of(kind: TagKind, key: str) -> str:
    """Return what a key is called in every kind of tag."""
    if kind is TagKind.FLAC_PICTURE or (kind is TagKind.APE and key.lower().startswith("cover art")):
        return PICTURE
    own = re.sub("^(txxx:|----:[^:]*:|wm/)", "", key.lower())
    known = _NAMES.get(kind, {}).get(key.lower()) or _NAMES[TagKind.VORBIS].get(own)
    return known or re.sub(r"[\s_-]+", "_", own)
