"""The dialogs that add or change a station, and that say how a source's files are dated."""

import zoneinfo
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox, QWidget

from fingerprint_app import locations, text, wording
from fingerprint_app.api import log, stations
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.records import KnownSource

_ABOUT = "Paste the http or https address of a radio stream, or choose an input. Each play goes into the log."
_ASK_AGAIN = "This station's address is not on this computer, or the keyring is locked. Paste it again."
_OWN_ZONE = "This computer's"

Start = Callable[[str, str, Path | None, int], None]  # The name, the address, and where and how long sound is kept.


def ask(parent: QWidget, inputs: list[str], old: KnownSource | None, address: str | None, start: Start) -> None:
    """Open the form for a station.

    An address that is left as it is shown stands for the whole one, which is never shown.
    """
    name = QLineEdit(old.name if old else "", placeholderText="As the log will call it")
    source = QComboBox(editable=True)
    name.setReadOnly(old is not None)
    source.addItems([text.one_line(label) for label in inputs])
    source.setEditText((old.address or "") if old and address else "")
    keep = QCheckBox("Keep the sound for")
    days = QSpinBox(minimum=1, maximum=3_650, suffix=" days")
    keep.setChecked(bool(old and old.keep_folder))
    days.setValue((old and old.keep_days) or stations.KEEP_DAYS)
    days.setAccessibleName("Days to keep the sound")
    folder = QLineEdit(str((old and old.keep_folder) or locations.home() / "kept sound"))
    folder.setAccessibleName("Folder for the sound")
    browse = widgets.button(
        "Choose…", lambda: folder.setText(str(file_dialogs.ask_folder(parent, "Keep the sound in") or folder.text()))
    )
    for part in (days, folder, browse):
        part.setEnabled(keep.isChecked())
        keep.toggled.connect(part.setEnabled)

    def act() -> None:
        if not (typed := source.currentText().strip()):
            raise ValueError("it needs an address or an input")
        is_unchanged = old and address and typed == old.address
        start(
            name.text(),
            (is_unchanged and address) or typed,
            Path(folder.text()) if keep.isChecked() else None,
            days.value(),
        )

    fields: dict[str, QWidget] = {"Source": source, "Name": name}
    fields["Proof"] = widgets.box(
        widgets.column(widgets.row(keep, days, widgets.STRETCH), widgets.row((folder, 1), browse))
    )
    about = _ASK_AGAIN if old and not address else _ABOUT
    Form(parent, old.name if old else "Add a station", about, fields, "Start", act).open()


def ask_dating(parent: QWidget, session: Session, source: KnownSource) -> None:
    zone = QComboBox(editable=True)
    order = QComboBox()
    zone.addItems([_OWN_ZONE, *sorted(name for name in zoneinfo.available_timezones() if "/" in name or name == "UTC")])
    zone.setCurrentText(source.zone or _OWN_ZONE)
    for key, words in {"": "Not known", **wording.DATE_ORDERS}.items():
        order.addItem(words.capitalize(), key)
    order.setCurrentIndex(order.findData(source.date_order or ""))

    def act() -> None:
        name = "" if zone.currentText() == _OWN_ZONE else zone.currentText().strip()
        key = order.currentData()
        if name:
            log.zone_named(name)
        session.run(
            Lane.EDIT,
            lambda library, _: library.log.set_source(source.name, zone=name, date_order=key),
            lambda count: session.said.emit(f"{text.count(count, 'recording')} got another start."),
            undo="Setting the Source's Dates",
        )

    about = f"How are the files of “{text.one_line(source.name)}” dated? This holds for those that are saved, too."
    Form(parent, "Dates of this source", about, {"Time zone": zone, "01-02-2026 is": order}, "Save", act).open()
