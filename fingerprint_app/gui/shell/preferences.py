"""The few choices that are the user's, whichever library is open."""

import os

from PySide6.QtWidgets import QCheckBox, QComboBox, QSpinBox, QWidget

from fingerprint_app import locations
from fingerprint_app.gui.parts import file_dialogs, theme, widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.shell.window import MainWindow


def ask(window: MainWindow) -> None:
    settings = window.settings
    looks = QComboBox()
    looks.addItems(["As the system", "Light", "Dark"])
    looks.setCurrentIndex(theme.MODES.index(window.theme.mode) if window.theme.mode in theme.MODES else 0)
    cores = QSpinBox(minimum=0, maximum=os.cpu_count() or 1, value=window.session.jobs or 0)
    cores.setSpecialValueText("All of them")
    cores.setToolTip("For importing and for scanning into the log. Fewer leave more for your other programs.")
    reopen = QCheckBox("Show the place and the timeline that were open")
    reopen.setChecked(window.libraries.comes_back)
    folder = widgets.Line("muted")
    folder.show_text(locations.home())
    show = widgets.button(
        "Show", lambda: file_dialogs.reveal(locations.home() / "window.ini", window.session.said.emit)
    )

    def act() -> None:
        window.theme.set_mode(theme.MODES[looks.currentIndex()])
        for name, value in {
            "theme": window.theme.mode,
            "cores": cores.value(),
            "back": int(reopen.isChecked()),
        }.items():
            settings.setValue(name, value)

    fields: dict[str, QWidget] = {"Appearance": looks, "Cores for long jobs": cores, "At the start": reopen}
    fields["The app's folder"] = widgets.box(widgets.row((folder, 1), show))
    Form(window, "Preferences", "These hold for every library on this computer.", fields, "Save", act).open()
