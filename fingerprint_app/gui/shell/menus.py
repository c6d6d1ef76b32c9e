"""The menu bar and its shortcuts."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version

from PySide6.QtCore import QUrl
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox

from fingerprint_app import diagnostics
from fingerprint_app.gui.files import renaming, tagging
from fingerprint_app.gui.maintenance import upkeep
from fingerprint_app.gui.parts import file_dialogs, theme, widgets
from fingerprint_app.gui.shell import preferences
from fingerprint_app.gui.shell.guide import Guide
from fingerprint_app.gui.shell.pages import PageName
from fingerprint_app.gui.shell.window import MainWindow
from fingerprint_app.gui.state.session import Session

_KEYS = """Space\tPlay or stop
T\tSwitch between the clip and the track, or two copies
← →\tMove the cursor; with Shift, select
Enter\tIdentify the selection
+  −  0\tZoom in, out, or to the whole clip
F11\tShow what is playing on the full screen
F2\tEdit a title or an artist
K, B, M\tKeep a copy; keep both; mark it for the bin
Del\tRemove tracks, bin a copy, or delete history entries

The other shortcuts stand in the menus."""


def build(window: MainWindow) -> None:
    def add(menu: QMenu, words: str, keys: str, action: Callable[[], object]) -> QAction:
        item = menu.addAction(words)
        item.setShortcut(QKeySequence(keys))
        item.triggered.connect(lambda: action())
        return item

    def at(page: PageName, action: Callable[[], object]) -> Callable[[], None]:
        def run() -> None:
            window.pages.turn_to(page)
            action()

        return run

    bar = window.menuBar()
    session = window.session
    menu = bar.addMenu("&File")
    add(menu, "&Open Clips…", "Ctrl+O", lambda: window.router.take(file_dialogs.ask_files(window, "Open clips")))
    add(menu, "&Listen", "Ctrl+L", at(PageName.IDENTIFY, lambda: window.pages.identify.listener.toggle()))
    keep = at(PageName.IDENTIFY, lambda: window.pages.identify.listener.toggle_keeping())
    add(menu, "&Keep Listening", "Ctrl+Shift+L", keep)
    add(menu, "&Phone and Scripts…", "", window.presence.ask_about_phone)
    add(
        menu,
        "&Scan a Recording…",
        "Ctrl+R",
        lambda: window.router.scan(file_dialogs.ask_file(window, "Scan a recording")),
    )
    add(menu, "&Compare Two Files…", "", at(PageName.SCAN, lambda: window.pages.scan.ask_to_compare()))
    add(menu, "&Monitor a Station…", "", at(PageName.LOG, lambda: window.pages.log.stations.ask()))
    menu.addSeparator()
    add(menu, "&Quit", "Ctrl+Q", window.close)

    menu = bar.addMenu("&Edit")
    undo = add(menu, "&Undo", "Ctrl+Z", session.undo.undo)
    session.undo.changed.connect(partial(_name_undo, undo, session))
    _name_undo(undo, session)
    add(menu, "Undo the Last &Rename…", "", partial(renaming.undo, window, session))
    add(menu, "Undo the Last &Tagging…", "", partial(tagging.undo, window, session))
    menu.addSeparator()
    add(menu, "&Copy the Track's Name", "Ctrl+Shift+C", lambda: window.pages.identify.answer.copy_name())
    add(menu, "&Paste a Clip", "Ctrl+V", window.router.paste)
    add(menu, "&Find in the Library", "Ctrl+F", at(PageName.TRACKS, lambda: window.pages.tracks.focus_search()))
    menu.addSeparator()
    add(menu, "Pr&eferences…", "Ctrl+,", partial(preferences.ask, window)).setMenuRole(QAction.MenuRole.PreferencesRole)

    menu = bar.addMenu("&Library")
    add(menu, "&Import Music…", "Ctrl+I", window.router.import_music)
    add(menu, "&Rescan", "F5", lambda: window.pages.tracks.rescan())
    add(menu, "&Watched Folders…", "", window.router.watching.ask)
    add(menu, "Re&locate a Moved Folder…", "", at(PageName.TRACKS, lambda: window.pages.tracks.relocate()))
    add(menu, "Find &Duplicates", "Ctrl+D", at(PageName.TRACKS, lambda: window.pages.tracks.show_duplicates()))
    menu.addSeparator()
    new = partial(file_dialogs.ask_new_file, window, "New library", "library.db")
    add(menu, "&New Library…", "Ctrl+N", lambda: window.libraries.switch_to(new()))
    existing = partial(file_dialogs.ask_file, window, "Open a library", file_dialogs.LIBRARIES)
    add(menu, "&Open Library…", "Ctrl+Shift+O", lambda: window.libraries.switch_to(existing()))
    add(menu, "&Merge Another Library…", "", partial(upkeep.merge, window, session))
    add(menu, "&Back Up…", "", partial(upkeep.back_up, window, session))
    add(menu, "&Check", "", partial(upkeep.check, window, session))

    menu = bar.addMenu("&View")
    for number, name in enumerate(PageName, 1):
        add(menu, name.title, f"Ctrl+{number}", partial(window.pages.turn_to, name))
    menu.addSeparator()
    modes = QActionGroup(menu)
    for mode, words in zip(theme.MODES, ("Follow the &System", "&Light", "&Dark"), strict=True):
        item = modes.addAction(add(menu, words, "", partial(window.theme.set_mode, mode)))
        item.setCheckable(True)
        item.setChecked(mode == window.theme.mode)
        window.theme.changed.connect(lambda item=item, mode=mode: item.setChecked(mode == window.theme.mode))

    menu = bar.addMenu("&Help")
    plain = QMessageBox.Icon.NoIcon
    add(menu, "&Guide", "F1", lambda: (window.findChild(Guide) or Guide(window)).show())
    add(menu, "Try the &Demo", "", window.libraries.open_demo)
    add(menu, "&Keyboard", "Ctrl+/", lambda: widgets.message(window, "Keyboard", _KEYS, plain))
    add(menu, "Open the &Log File", "", partial(_open_log, session))
    about = "Fingerprint App {}\n\nIdentifies audio against a library of your own, offline."
    add(menu, "&About", "", lambda: widgets.message(window, "About", about.format(version("fingerprint-app")), plain))


def _name_undo(item: QAction, session: Session) -> None:
    step = session.undo.last
    item.setText(f"&Undo {step.name}" if step else "&Undo")
    item.setEnabled(step is not None)


def _open_log(session: Session) -> None:
    if diagnostics.file().exists():
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(diagnostics.file())))
    else:
        session.said.emit("The log is empty: nothing has gone wrong.")
