"""The values that the Python API returns and that `--json` prints."""

from dataclasses import dataclass, field, fields
from enum import StrEnum
from pathlib import Path
from typing import Any

from fingerprint_app import text

Spans = tuple[tuple[float, float], ...]


class Record:
    """What all the values below have in common."""

    def to_dict(self) -> dict[str, Any]:
        """Return the command's `--json` line for this value, as plain dictionaries, lists, strings and numbers."""
        return {member.name: plain(getattr(self, member.name)) for member in fields(self)}  # type: ignore[arg-type]


def plain(value: Any) -> Any:
    """Return a value as JSON can hold it."""
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, Path):  # Under an ASCII locale, the bytes of a UTF-8 name are each a surrogate.
        return text.spelled(value)
    if isinstance(value, StrEnum):
        return value.value
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    return [plain(inner) for inner in value] if isinstance(value, list | tuple) else value


class Grade(StrEnum):
    """How far a match can be trusted, best first. docs/matching.md gives each one's false-alarm rate.

    An `accepted` match is the user's word, and not ours.
    """

    CERTAIN = "certain"
    STRONG = "strong"
    LIKELY = "likely"
    RELATED = "related"
    ACCEPTED = "accepted"


# The fields of a track that can be edited, and written as tags.
NAME_FIELDS = ("title", "artist", "album", "album_artist", "track_number", "disc_number", "year", "isrc", "genre")


@dataclass(frozen=True, kw_only=True)
class Track(Record):
    """One recording in a library.

    A track may be a stretch of its file, from `file_start_s` on. Positions in it count from there. An `untitled` track
    has no title of its own, and goes by its file's name. Track A2 of a record has the `side` A and the `track_number`
    2.
    """

    track_id: int
    path: Path
    title: str
    artist: str
    album: str
    duration_s: float
    codec: str
    size_bytes: int
    file_start_s: float = 0.0
    album_artist: str = ""
    track_number: int | None = None
    disc_number: int | None = None
    year: int | None = None
    isrc: str = ""
    untitled: bool = False
    genre: str = ""
    side: str = ""

    @property
    def name(self) -> str:
        return f"{self.artist} – {self.title}" if self.artist else self.title

    def as_text(self, name: str) -> str:
        """Return one of the NAME_FIELDS as a tag has it."""
        return (self.side if name == "track_number" else "") + str(getattr(self, name) or "")


@dataclass(frozen=True, kw_only=True)
class Match(Track):
    """A stretch of a clip that is a stretch of a track. `tempo` and `pitch` are the clip's over the track's.

    A piece of a long recording also has the number of its `play`, and the `recording` if that is a file.
    One that a monitor heard has its `source`. `offset_precision_s` is how far off the position in the track may be.
    `waveform_score` is there if the fingerprints left a doubt, and the track's file was compared too.
    `differing` has the stretches of the track, in seconds, at which a piece has other sound, such as a voice.
    """

    score: float
    confidence: float
    grade: Grade
    similarity: float
    ambiguous: bool
    clip_start_s: float
    clip_end_s: float
    track_start_s: float
    track_end_s: float
    tempo: float
    pitch: float
    library: Path
    offset_precision_s: float = 0.1
    recording: Path | None = None
    play: int | None = None
    heard_at: str | None = None
    source: str | None = None
    waveform_score: float | None = None
    differing: Spans = ()


class Aired(StrEnum):
    """How much of its track a play holds. One that is `UNCLEAR` lacks some where the recording does."""

    FULL = "full"
    CUT = "cut short"
    UNCLEAR = "partly recorded"
    DIFFERS = "differs"


@dataclass(frozen=True, kw_only=True)
class Play(Match):
    """One airing of a track: its first piece, but with the `clip_end_s` of its last.

    `track_id` is 0 if the library does not have the track. `edit` is "named" or "corrected" if that was done by hand.
    `aired` is "full", "cut short", "partly recorded" or "differs". `aired_share` is how much of the track was heard,
    and `lost` the stretches of it that were not. A live play whose sound was kept begins `proof_start_s` into the file
    `proof`.
    """

    heard_s: float
    pieces: int
    recording_id: int
    source: str = field()
    edit: str | None
    aired: str | None = None
    aired_share: float | None = None
    proof: Path | None = None
    proof_start_s: float | None = None
    lost: Spans = ()


@dataclass(frozen=True, kw_only=True)
class PlayedTrack(Track):
    """A track with its totals in the log. `plays` counts all of them, and the fields after it some of them."""

    plays: int
    heard_s: float
    cut_short: int = 0
    partly_recorded: int = 0
    differs: int = 0
    ambiguous: int = 0


class BookingStatus(StrEnum):
    """What became of a booking. `UNBOOKED` is a play that settles none."""

    AIRED = "aired"
    CUT_SHORT = "cut_short"
    DIFFERS = "differs"
    MISSED = "missed"
    NOT_RECORDED = "not_recorded"
    UNBOOKED = "unbooked"


@dataclass(frozen=True, kw_only=True)
class Booking(Record):
    """A `row` of a schedule with the `play` that settles it, or a play that nobody booked.

    A booking at a time has no `booked_to`. The play is `ambiguous` if another track has the same sound. A row of a
    workbook has its `sheet`.
    """

    status: BookingStatus
    title: str
    artist: str
    source: str
    row: int | None = None
    booked_from: str | None = None
    booked_to: str | None = None
    play: int | None = None
    heard_at: str | None = None
    ambiguous: bool = False
    remarks: str = ""
    sheet: str | None = None


@dataclass(frozen=True, kw_only=True)
class SheetReading(Record):
    """How one table of a schedule was read: what each heading meant, and the `date_order` if that mattered."""

    name: str
    bookings: int
    columns: dict[str, str]
    date_order: str | None = None


@dataclass(frozen=True, kw_only=True)
class ScheduleReading(Record):
    """What was read of a schedule. Some bookings are for `whole_days`. `notes` name the rows that book nothing."""

    bookings: int
    first_day: str
    last_day: str
    whole_days: int
    sheets: tuple[SheetReading, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Recording(Record):
    """A file in the log, or a run of the monitor, which has no path. A file's `source` is the name of its folder."""

    recording_id: int
    path: Path | None
    source: str
    duration_s: float
    start: str | None
    start_from: str | None

    @property
    def name(self) -> str:
        return self.path.name if self.path else self.source


@dataclass(frozen=True, kw_only=True)
class Gap(Record):
    """A time in which a source was not heard."""

    source: str
    start: str
    end: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Coverage(Record):
    """How much of a period a source was recorded for, and the times that are `missing`."""

    source: str
    start: str
    end: str
    period_s: float
    recorded_s: float
    missing: tuple[Gap, ...]


@dataclass(frozen=True, kw_only=True)
class KnownSource(Record):
    """What is remembered of a source. One with an `address` is a station, which resumes if it `is_on`.

    `zone` and `date_order` say how its files' names are read. Of a web address there is only the host, and the
    station `has_secret`.
    """

    name: str
    zone: str | None = None
    date_order: str | None = None
    address: str | None = None
    has_secret: bool = False
    keep_folder: Path | None = None
    keep_days: int = 0
    is_on: bool = False


@dataclass(frozen=True, kw_only=True)
class Nearest(Track):
    """The track that came closest to a clip with no match. Its `confidence` would have had to reach the `threshold`.

    One that `may_be` it is more likely right than wrong. The other fields are as in a match.
    """

    score: float
    confidence: float
    threshold: float
    may_be: bool
    similarity: float
    clip_start_s: float
    clip_end_s: float
    track_start_s: float
    track_end_s: float
    tempo: float
    pitch: float
    library: Path
    waveform_score: float | None = None


@dataclass(frozen=True, kw_only=True)
class Candidate(Track):
    """A track that a clip was compared with. `votes` is the weight of the index hits that put it forward.

    `agreement` is `bits_agreeing` over `bits_compared`, which are the dense bits that the clip is surest of.
    """

    votes: float
    agreement: float
    confidence: float
    bits_agreeing: int
    bits_compared: int
    track_start_s: float


@dataclass(frozen=True, kw_only=True)
class Minimum(Record):
    """One MinHash minimum of a key: the `cell` that is the least of a block of the clip and of one of the track.

    Both sets are in the permutation's order, with each cell's rank in it. The minimum was `guessed` if the clip, as it
    was heard, has another; `clip_cells` is then the set that the search took it to be.
    """

    clip_s: float
    track_s: float
    cell: int
    clip_cells: tuple[int, ...]
    track_cells: tuple[int, ...]
    clip_ranks: tuple[int, ...]
    track_ranks: tuple[int, ...]
    guessed: bool


@dataclass(frozen=True, kw_only=True)
class Key(Record):
    """An LSH key that the clip and a track share, and the weight of its `vote`. Tables count from 0."""

    table: int
    hash: int
    bucket_size: int
    vote: float
    minima: tuple[Minimum, ...]


@dataclass(frozen=True, kw_only=True)
class Explanation(Record):
    """How an answer was reached: the `stage` that found the first of the `candidates`, and a `key` of its votes."""

    stage: str
    candidates: tuple[Candidate, ...]
    key: Key | None


class Miss(StrEnum):
    """Why a clip has no match."""

    TOO_SHORT = "too_short"
    TOO_QUIET = "too_quiet"
    CLIPPED = "clipped"
    NOISY = "noisy"
    ANOTHER_PERFORMANCE = "another_performance"
    NOTHING_NEAR = "nothing_near"
    EMPTY_LIBRARY = "empty_library"


@dataclass(frozen=True, kw_only=True)
class Identification(Record):
    """The answer for one clip. `matches` is best first; if it is empty, `miss` says why, and `hint` what to try."""

    matches: tuple[Match, ...]
    duration_s: float
    elapsed_ms: float
    hint: str | None = None
    warning: str | None = None
    nearest: Nearest | None = None
    history_id: str | None = field(default=None, compare=False, repr=False)
    miss: Miss | None = None
    explanation: Explanation | None = None

    @property
    def best(self) -> Match | None:
        return self.matches[0] if self.matches else None

    def to_dict(self) -> dict[str, Any]:
        line = {"status": "match" if self.matches else "no_match", "elapsed_ms": round(self.elapsed_ms, 2)}
        line |= {name: plain(getattr(self, name)) for name in ("matches", "hint", "warning", "nearest", "miss")}
        return line | {"explanation": self.explanation.to_dict()} if self.explanation else line


class Outcome(StrEnum):
    """What a batch makes of a file. It is unsure of a faint match, of a tie and of a match of only a part."""

    MATCHED = "matched"
    UNSURE = "unsure"
    UNKNOWN = "unknown"
    UNREADABLE = "unreadable"


@dataclass(frozen=True, kw_only=True)
class Answer(Identification):
    """The answer for one file of a batch. `folder` is the one that was named, if the file was found by way of one."""

    clip: Path
    outcome: Outcome
    error: str | None = None
    folder: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        line = {"clip": plain(self.clip), **super().to_dict(), "error": self.error, "outcome": self.outcome.value}
        return line | {"status": "error"} if self.error else line


@dataclass(frozen=True, kw_only=True)
class ScanResult(Record):
    """The scan of one recording. `start` is when it began, in ISO 8601, and `start_from` how that is known.

    `track_list` has plain lines such as "0:00 Artist - Title". If nothing was heard, `hint` says what might help.
    """

    recording: Path
    pieces: tuple[Match, ...] = ()
    duration_s: float = 0.0
    start: str | None = None
    start_from: str | None = None
    track_list: tuple[str, ...] = ()
    error: str | None = None
    warning: str | None = None
    hint: str | None = None


@dataclass(frozen=True, kw_only=True)
class Device(Record):
    """An input that can be listened to. One that `is_system_audio` records what the computer plays."""

    name: str
    is_system_audio: bool


@dataclass(frozen=True, kw_only=True)
class Playing(Record):
    """The track that a live source holds just now, the position in it, and `since` when it has been heard."""

    track: Track
    position_s: float
    since: str
    tempo: float


@dataclass(frozen=True, kw_only=True)
class Relocation(Record):
    """How many tracks were found in the new folder, and how many were `left` as before."""

    relocated: int
    left: int


@dataclass(frozen=True, kw_only=True)
class FileChange(Record):
    """A rename, or with no `new_path` a trip to the bin. `status` is planned, done, unchanged or skipped.

    Lyrics and the like name the file that each `goes_with`.
    """

    path: Path
    status: str
    new_path: Path | None = None
    reason: str | None = None
    goes_with: Path | None = None


@dataclass(frozen=True, kw_only=True)
class TagChange(FileChange):
    """The fields of a file that change, as they are `before` and `after`. One that is empty is None.

    The `cover` is given as the file that it comes from. Unless it was skipped, the `reason` says what was left out.
    `disagreements` are the fields that stay though the match has another value: the file's, and the match's.
    """

    before: dict[str, str | None] = field(default_factory=dict)
    after: dict[str, str | None] = field(default_factory=dict)
    disagreements: dict[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class TrackChange(TagChange):
    """The fields of a track that change in the library. `tags` is the change to its file, if that was asked for."""

    track_id: int
    tags: TagChange | None = None


@dataclass(frozen=True, kw_only=True)
class ImportResult(Record):
    """What became of one file. `status` is added, updated, moved, unchanged or skipped.

    If the `warning` is about the code page of its tags, `tag_encoding` is the likeliest.
    """

    path: Path
    status: str
    track_id: int | None = None
    error: str | None = None
    warning: str | None = None
    tag_encoding: str | None = None


@dataclass(frozen=True, kw_only=True)
class CountedTrack(Track):
    """A track with its count-min estimate.

    `count` is never too low, and is too high by more than `error_bound` with probability `delta` at most.
    """

    count: int
    error_bound: float
    heavy_hitter: bool
    true_count: int
    delta: float


@dataclass(frozen=True, kw_only=True)
class Copy(Track):
    """A member of a group of duplicates, and the stretch of it that the longest one holds too.

    `similarity` is with the longest, or its own with the closest. This one's second t is `offset_s + speed × t` there.
    It is `spare` if it may go to the bin, and `kept` if the user keeps it beside the keeper. `difference` says what it
    has that the keeper lacks, or why that is not known, and `difference_at_s` is where in this track that is heard.
    """

    overlap_start_s: float
    overlap_s: float
    similarity: float
    speed: float
    offset_s: float
    bit_rate_kbps: int
    missing: bool
    spare: bool = False
    kept: bool = False
    difference: str = ""
    difference_at_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class DuplicateGroup(Record):
    """Copies of one recording, the longest first. `reason` says why the keeper is that one.

    A `keeper_id` other than the `suggested_id` is the user's choice.
    """

    tracks: tuple[Copy, ...]
    keeper_id: int
    reason: str
    suggested_id: int


@dataclass(frozen=True, kw_only=True)
class Relation(Record):
    """Two tracks that are no copies. `kind` is "contained" if `other` holds all of `track`, or else "version"."""

    kind: str
    track: Copy
    other: Copy


@dataclass(frozen=True, kw_only=True)
class Occurrence(Record):
    """One airing of a sound, from `sound_start_s` of it on. `mark` is "cut short", "faded", "talked over" or "variant".

    One that is `in_a_copy` lies in a recording that is a copy of another. Skip lists and cuts leave out one that is
    `skipped`.
    """

    recording: Path
    recording_id: int
    start_s: float
    end_s: float
    sound_start_s: float
    similarity: float
    mark: str | None = None
    in_a_copy: bool = False
    skipped: bool = False


@dataclass(frozen=True, kw_only=True)
class Repeat(Record):
    """A sound that is heard more than once. `related` has the numbers of its other cuts and versions.

    One that `is_copy` is all of each of its recordings. If a library has it, it is `track` from `track_start_s` on.
    The user may have `marked` it "advert" or "keep". One that `is_drawn` by hand may be heard only once.
    """

    sound: int
    duration_s: float
    airtime_s: float
    occurrences: tuple[Occurrence, ...]
    cleanest: Occurrence
    related: tuple[int, ...] = ()
    is_copy: bool = False
    track: Track | None = None
    track_start_s: float | None = None
    marked: str | None = None
    is_drawn: bool = False
    name: str = field(init=False)

    def __post_init__(self) -> None:
        unnamed = "Copies of one recording" if self.is_copy else f"Sound {self.sound}"
        object.__setattr__(self, "name", self.track.name if self.track else unnamed)


@dataclass(frozen=True, kw_only=True)
class PlacedPiece(Record):
    """A stretch of a file that runs evenly. It begins at `start_s` on the reference's clock."""

    file_start_s: float
    file_end_s: float
    start_s: float
    drift_ppm: float

    def on_the_clock(self, file_s: float) -> float:
        return self.start_s + (file_s - self.file_start_s) * (1 + self.drift_ppm / 1e6)


@dataclass(frozen=True, kw_only=True)
class Placement(Record):
    """Where a file lies on its group's clock. `status` is "placed", or with a `reason` "alone" or "error".

    Second t of its first piece lies at `start_s + t × (1 + drift_ppm / 1e6)`, to within `error_s` 19 times in 20. The
    files of one `device` follow each other. One that is `inverted` has the opposite polarity to the reference.
    One that `is_placed_by_hand` has no known drift or error.
    """

    path: Path
    status: str
    group: int | None = None
    start_s: float | None = None
    drift_ppm: float | None = None
    error_s: float | None = None
    pieces: tuple[PlacedPiece, ...] = ()
    duration_s: float = 0.0
    device: int | None = None
    is_reference: bool = False
    inverted: bool = False
    reason: str | None = None
    warning: str | None = None
    written: Path | None = None
    is_placed_by_hand: bool = False


@dataclass(frozen=True, kw_only=True)
class IndexPlan(Record):
    """A choice of K and L, and what it would give.

    `recall` is the chance that a noisy 5 s clip meets its track at all. The strays and the size are each shard's.
    """

    k: int
    tables: int
    recall: float
    strays_a_window: float
    size_bytes: float
    shards: int = 1


@dataclass(frozen=True, kw_only=True)
class Stats(Record):
    """The size of a library, and the shape of its index."""

    library: Path
    format_version: int
    tracks: int
    duration_s: float
    size_bytes: int
    windows: int
    segments: int
    k: int
    tables: int
    lookups: int
    outdated_tracks: int


@dataclass(frozen=True, kw_only=True)
class MergeResult(Record):
    """What a merge has added."""

    tracks_added: int
    tracks_already_there: int
    tracks_damaged: int
    lookups_added: int


@dataclass(frozen=True, kw_only=True)
class CheckResult(Record):
    """What a check has found.

    `problems` are what is wrong now. `repaired` are the problems that this check put right.
    """

    problems: tuple[str, ...]
    repaired: tuple[str, ...] = ()
    library: Path = field(compare=False)

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **super().to_dict()}
