"""Finds what repeats in recordings, and lets the user name, join, trim and dismiss the sounds."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLineEdit, QStackedWidget

from fingerprint_app import text
from fingerprint_app.api import repeats
from fingerprint_app.api.library import Changes, Library
from fingerprint_app.api.repeats import Listing, Store
from fingerprint_app.api.scan import FORMATS, Format, find_recordings
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.timeline_picture import Region, Row
from fingerprint_app.gui.repeats.sounds_view import SoundsView, rows_for
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.progress import Progress
from fingerprint_app.records import Repeat

_TITLE = "What is heard again and again?"
_WORDS = "Drop recordings here, such as a week of radio or a podcast's episodes, to find their adverts and jingles."
_MARK_FIRST = "Only sounds that you mark are cut. Select the adverts, any number at once, and press Advert."
_NOTHING_REPEATS = "No sound of 2 s or more is heard twice. Add more recordings, or drag across an advert."
_MOST_PROBLEMS = 3


class RepeatsPage(Page):
    """Shows the sounds that repeat in one show: recordings that are searched together, with a store of their own."""

    title = "Repeats"

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self.found = Listing([], [], [])
        self._rows: list[Row] = []
        self._show_path: Path | None = None
        self._show_name = ""
        self.shows = widgets.menu_button("Shows")
        self._searches = 0
        self._last_added: set[Path] = set()
        self._problems = list[str]()
        self.view = SoundsView(session, theme)
        self._arrange()
        self.view.chosen.connect(self._offer)
        self.view.timeline.drawn.connect(self._draw)
        self.view.timeline.changed.connect(self._trim)
        self.view.timeline.split.connect(self._split)
        self.view.timeline.deleted.connect(lambda _: self.dismiss())
        widgets.add_actions(self.view.sounds, ("Name…", "F2", self.ask_name), ("Dismiss", "Del", self.dismiss))
        for signal in (session.opened, session.tracks_changed, session.undone):
            signal.connect(self.invalidate)
        self._show(self.found)

    @property
    def show_path(self) -> Path:
        """The store of the show that is open. At first that is the one which was open last."""
        if not self._show_path:
            self._show_path = next(iter(self.session.memory.paths("show")), None) or repeats.first_show()
        return self._show_path

    def open_show(self, path: Path) -> None:
        self._show_path = path
        self.session.memory.put("show", [path])
        self._last_added = set()
        self._problems = []
        self._rows = []
        self._show(Listing([], [], []))
        self.invalidate()

    def add(self, paths: Sequence[Path]) -> None:
        """Search more recordings. With no paths, go on with the recordings of a search that was stopped."""
        problems: list[str] = []
        added: set[Path] = set()
        show = self.show_path

        def work(_: Library, progress: Progress) -> None:
            options = repeats.SearchOptions(
                progress=progress, problem=lambda path, why: problems.append(f"{path.name}: {why}")
            )
            found = find_recordings(paths)
            if paths and not found:
                problems.append("There are no recordings in that folder.")
            with Store(show) as store:
                store.add(found, options)
            added.update(found)

        def end() -> None:
            self._searches -= 1
            self._last_added = added
            self._problems = problems
            self.invalidate()

        self._searches += 1
        memory = self.session.memory
        memory.put("repeats", list(dict.fromkeys([*memory.paths("repeats"), *paths])))
        self.session.run(Lane.JOB, work, lambda _: memory.put("repeats", None), title="Finding repeats", ended=end)
        self._show(self.found)

    def load(self) -> None:
        def work(library: Library, _: Report) -> tuple[dict[Path, str], Listing, list[Row]]:
            if not show.exists():
                return repeats.shows(), Listing([], [], []), []
            with Store(show, library) as store:
                found = store.listing()
                return repeats.shows(), found, rows_for(store, found)

        def done(loaded: tuple[dict[Path, str], Listing, list[Row]]) -> None:
            if show == self.show_path:
                shows, found, self._rows = loaded
                self._list_shows(shows)
                self._show(found)

        show = self.show_path
        self.session.run(Lane.TABLE, work, done, ended=self.loaded)

    def ask_name(self) -> None:
        if not self._name.isEnabled():
            return
        (sound,) = self.view.sounds.selected()
        title, artist = QLineEdit(), QLineEdit(placeholderText="Optional")

        def work(store: Store, words: tuple[str, str]) -> str:
            name, count = store.name(sound, *words)
            return f"The log has {text.count(count, 'play')} of “{name}” from these recordings."

        def act() -> None:
            if not (sound.track or title.text().strip()):
                raise ValueError("the sound needs a name")
            self._edit(partial(work, words=(title.text(), artist.text())), "Naming the Sound")

        if sound.track:
            act()
            return
        about = "Its cleanest occurrence is copied into the library as a track, and its plays go into the log."
        Form(self, "Name this sound", about, {"Title": title, "Artist or client": artist}, "Name it", act).open()

    def _draw(self, row: int, start_s: float, end_s: float) -> None:
        recording = self.view.recordings[row]
        self._edit(lambda store: store.draw(recording, start_s, end_s), "Marking the Advert")

    def _trim(self, region: Region, start_s: float, end_s: float) -> None:
        """Give all of a sound's occurrences the edge that was moved in one."""
        sound, occurrence = self.view.occurrence_of(region)
        origin_s = occurrence.start_s - occurrence.sound_start_s
        first_s = 0 if start_s == region.start_s else start_s - origin_s
        last_s = sound.duration_s if end_s == region.end_s else end_s - origin_s
        self._edit(lambda store: store.trim(sound, first_s, last_s), "Trimming the Sound")

    def _split(self, region: Region, at_s: float) -> None:
        sound, occurrence = self.view.occurrence_of(region)
        own_s = at_s - occurrence.start_s + occurrence.sound_start_s
        self._edit(lambda store: store.split(sound, own_s), "Splitting the Sound")

    def mark(self, kind: str) -> None:
        """Mark the chosen sounds, or take the mark off if they all have it."""
        chosen = self.view.sounds.selected()
        new = None if all(sound.marked == kind for sound in chosen) else kind
        self._edit(lambda store: store.mark(chosen, new), "Marking the Sound")

    def cut(self, *, only_last: bool = False) -> None:
        """Write copies of all the recordings, or of those that were added last."""
        last_added = self._last_added
        show = self.show_path
        problems: list[str] = []

        def work(_: Library, progress: Progress) -> list[repeats.CutCopy]:
            assert folder
            with Store(show) as store:
                store.add([], repeats.SearchOptions(progress=progress))  # Files may have changed.
                return store.cut(store.listing(), folder, last_added if only_last else None, note, progress)

        def note(path: Path, why: str) -> None:
            problems.append(f"{path.name}: {why}")

        def done(copies: list[repeats.CutCopy]) -> None:
            removed = text.span(sum(copy.removed_s for copy in copies))
            self.session.said.emit(f"Wrote {text.count(len(copies), 'file')} to {folder}, {removed} shorter in all.")
            self._problems = problems + [f"{copy.path.name}: {copy.in_words()}" for copy in copies if copy.left_s >= 1]
            self.invalidate()

        if not self.found.has_adverts:
            self.session.said.emit(_MARK_FIRST)
        elif folder := file_dialogs.ask_folder(self, "Choose a folder for the copies"):
            self.session.run(Lane.JOB, work, done, title="Writing copies")

    def join(self) -> None:
        chosen = self.view.sounds.selected()
        self._edit(lambda store: store.join(chosen), "Joining the Sounds")

    def dismiss(self) -> None:
        chosen = self.view.sounds.selected()
        restore = bool(self.kinds.current)

        def work(store: Store) -> None:
            store.dismiss([sound for sound in chosen if not sound.is_drawn], restore=restore)
            for sound in (sound for sound in chosen if sound.is_drawn):
                store.erase(sound)

        self._edit(work, "Bringing Back" if restore else "Dismissing")

    def export(self, chosen: Format) -> None:
        def work(library: Library, progress: Progress) -> list[Path]:
            assert path
            with Store(show, library) as store:
                store.add([], repeats.SearchOptions(progress=progress))  # Files may have changed.
                return store.export(store.listing(), path)

        def done(saved: list[Path]) -> None:
            self.session.said.emit(f"Saved {text.count(len(saved), 'file')} in {saved[0].parent}")

        show = self.show_path
        suggestion = ("repeats" if chosen.holds_several else "{name}") + chosen.suffix
        if chosen.skips and not self.found.has_adverts:
            self.session.said.emit(_MARK_FIRST)
        elif path := file_dialogs.ask_new_file(self, "Export the repeats", suggestion):
            self.session.run(Lane.JOB, work, done, title="Exporting", ended=self.invalidate)

    def _edit(self, work: Callable[[Store], Any], name: str) -> None:
        """Make an edit. The work may change the store and the library, and both are undone as one."""
        in_store = Changes()
        in_library = Changes()
        show = self.show_path

        def run(library: Library, _: Report) -> Any:
            with Store(show, library) as store, store.noting(in_store), library.noting(in_library):
                return work(store)

        def take_back(library: Library, _: Report) -> None:
            with Store(show) as store:
                if in_library:
                    library.take_back(in_library)
                if in_store:
                    store.take_back(in_store)

        def end() -> None:
            if in_store or in_library:
                self.session.undo.push(Step(name, partial(self.session.take_back, name, take_back)))
            self.invalidate()

        self.session.run(Lane.EDIT, run, lambda words: self.session.said.emit(words) if words else None, ended=end)

    def _list_shows(self, shows: dict[Path, str]) -> None:
        others = [(words, partial(self.open_show, path)) for path, words in shows.items() if path != self.show_path]
        own = [("New show", lambda: self.open_show(repeats.new_show())), ("Forget this show…", self._forget)]
        widgets.fill_menu(self.shows, [*others, *(own if self.show_path in shows else [])])
        self._show_name = shows.get(self.show_path, "")

    def _forget(self) -> None:
        def done(_: None) -> None:
            name = "Forgetting the Show"
            self.session.undo.push(
                Step(name, partial(self.session.take_back, name, lambda *_: repeats.bring_back_show(show)))
            )
            self.session.memory.put("repeats", None)

        show = self.show_path
        words = "Forget these recordings, and your changes to their sounds? Files, tracks and plays stay."
        forget = partial(
            self.session.run, Lane.TABLE, lambda *_: repeats.forget_show(show), done, ended=self.invalidate
        )
        widgets.confirm(self, words, "Forget", forget)

    def _ask(self) -> None:
        if folder := file_dialogs.ask_folder(self, "Choose a folder of recordings"):
            self.add([folder])

    def _arrange(self) -> None:
        self._summary = widgets.Line("muted")
        self.problems = widgets.label(role="warn", wrap=True)
        self._resume = widgets.button("Resume", lambda: self.add([]), "primary")
        self._export = widgets.menu_button("Export", primary=True)
        menu = self._export.menu()
        menu.addAction("Copies without the adverts…", self.cut)
        self._cut_last = menu.addAction("Copies of the last added only…", partial(self.cut, only_last=True))
        menu.addSeparator()
        for export_format in FORMATS:
            if export_format.from_markers or export_format.holds_several:
                menu.addAction(f"{export_format.name}…", partial(self.export, export_format))
        self.kinds = widgets.Choice("Which sounds to show", ["Sounds", "Dismissed"])
        self.kinds.chosen.connect(lambda: self._show(self.found))
        self._name = widgets.button("Name…", self.ask_name)
        self._join = widgets.button("Join", self.join, tip="Make one sound of those that are selected")
        self._dismiss = widgets.button("Dismiss", self.dismiss)
        self._advert = widgets.button(
            "Advert", partial(self.mark, repeats.ADVERT), tip="Cut and skip the selected sounds"
        )
        self._keep = widgets.button(
            "Keep", partial(self.mark, repeats.KEEP), tip="Never cut the selected sounds, even within an advert"
        )
        actions = widgets.row(
            self.kinds,
            widgets.STRETCH,
            self._advert,
            self._keep,
            self._dismiss,
            self._join,
            self._name,
        )
        self._choose = widgets.button("Choose a folder…", self._ask, "primary")
        self.notice = Notice(self.theme, "repeat", _TITLE, _WORDS, self._choose, role="drop")
        self._pages = QStackedWidget()
        for page in (self.notice, widgets.box(widgets.column(actions, (self.view, 1)))):
            self._pages.addWidget(page)
        header = [self._resume, self.shows, widgets.button("Add…", self._ask), self._export]
        self._hint = widgets.label(_MARK_FIRST, "muted", wrap=True)
        self.arrange([(self._summary, 1), *header], self.problems, self._hint, (self._pages, 1))

    def _show(self, found: Listing) -> None:
        self.found = found
        length = text.span(sum(recording.duration_s for recording in found.recordings))
        heard = f"{self._show_name}  ·  {length}" if found.recordings else ""
        waiting = f"{found.waiting:,} not searched yet" if found.waiting and not self._searches else ""
        self._summary.show_text(" · ".join(filter(None, [heard, waiting])))
        if self._searches:
            self.notice.say("Listening for repeats…", "The status bar shows how far that is. What is done is kept.")
        else:
            self.notice.say(_TITLE, _WORDS)
        self._pages.setCurrentIndex(int(bool(found.recordings)))
        for number, (words, some) in enumerate((("Sounds", found.sounds), ("Dismissed", found.dismissed))):
            self.kinds.group.button(number).setText(f"{words} {len(some):,}")
        more = [f"… and {len(self._problems) - _MOST_PROBLEMS} more."] if len(self._problems) > _MOST_PROBLEMS else []
        self.problems.setText("\n".join([*map(text.one_line, self._problems[:_MOST_PROBLEMS]), *more]))
        self.problems.setVisible(bool(self._problems))
        self._hint.setText(_MARK_FIRST if found.sounds or found.dismissed else _NOTHING_REPEATS)
        self._hint.setVisible(bool(found.recordings) and not found.has_adverts and not self._searches)
        self._choose.setVisible(not self._searches)
        self._resume.setVisible(bool(waiting))
        self.shows.setEnabled(not self._searches and not self.shows.menu().isEmpty())
        self._export.setEnabled(bool(found.sounds))
        self._cut_last.setEnabled(bool(self._last_added))
        self.view.show_sounds(found, self._rows, found.dismissed if self.kinds.current else found.sounds)

    def _offer(self) -> None:
        chosen: list[Repeat] = self.view.sounds.selected()
        is_one = len(chosen) == 1 and not chosen[0].is_copy
        self._name.setText("Log its plays" if is_one and chosen[0].track else "Name…")
        self._dismiss.setText("Bring back" if self.kinds.current else "Dismiss")
        enabled = {self._name: is_one, self._join: len(chosen) > 1, self._dismiss: bool(chosen)}
        enabled |= dict.fromkeys((self._advert, self._keep), bool(chosen) and not self.kinds.current)
        for button, is_enabled in enabled.items():
            button.setEnabled(is_enabled)
