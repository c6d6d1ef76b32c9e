"""The dialog that switches the service on, and shows its code."""

import io

import segno
from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QPixmap
from PySide6.QtWidgets import QApplication, QComboBox, QDialog, QLayout, QRadioButton, QWidget

from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.widgets import STRETCH, column, row
from fingerprint_app.gui.serve.serving import Serving

_CODE_PIXELS = 222
_ABOUT = (
    "A phone can be the microphone, and a script can ask too. Whoever has the link can identify sound, and see names "
    "and covers. They cannot play or change anything."
)
_STEPS = (
    "1. Join the same Wi-Fi, and point the phone's camera at the code.",
    "2. The browser warns once that the connection is not private, since its certificate was made on this computer. "
    "In Safari, choose Show Details and visit this website. In Chrome, choose Advanced and Proceed.",
    "3. Press Listen, and allow the microphone.",
)
_HERE = "Only programs on this computer can reach it. For a phone, choose the network."


class PhoneDialog(QDialog):
    """Closing it leaves the service as it is."""

    def __init__(self, parent: QWidget, serving: Serving) -> None:
        super().__init__(parent)
        self.setWindowTitle("Phone and scripts")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._serving = serving
        self.off = QRadioButton("Off")
        self.here = QRadioButton("On, for this computer")
        self.network = QRadioButton("On, for phones on my network")
        self.code = widgets.label()
        self.code.setAccessibleName("QR code of the link")
        self.code.setFixedSize(_CODE_PIXELS, _CODE_PIXELS)
        self.code.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.address = QComboBox()
        self.address.setAccessibleName("Address")
        self.address.setToolTip("This computer is on several networks. Choose the phone's.")
        self.url = widgets.selectable(widgets.label(role="heading"))
        self._steps = widgets.box(column(*(widgets.label(step, wrap=True) for step in _STEPS), spacing=6))
        self._only_here = widgets.label(_HERE)
        self._fingerprint = widgets.selectable(widgets.label(role="muted", wrap=True))
        self.problem = widgets.label(role="warn", wrap=True)
        self._link_buttons = widgets.box(
            row(
                widgets.button("Open the page", lambda: QDesktopServices.openUrl(QUrl(self.link))),
                widgets.button("Copy the link", lambda: QApplication.clipboard().setText(self.link)),
                widgets.button("Copy the token", lambda: QApplication.clipboard().setText(self.link.partition("#")[2])),
                widgets.button("Renew the token", serving.renew_token, tip="Shut out whoever has the link so far"),
            )
        )
        words = column(self.url, self.address, self._only_here, self._steps, self._fingerprint, STRETCH)
        self._details = widgets.card(row(self.code, (words, 1), spacing=16))
        choices = row(self.off, self.here, self.network, STRETCH, spacing=18)
        foot = row(self._link_buttons, STRETCH, widgets.button("Close", self.accept))
        about = widgets.label(_ABOUT, "muted", wrap=True)
        about.setFixedWidth(644)
        layout = column(about, choices, self.problem, self._details, foot, spacing=12, margin=18)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(layout)
        self.off.clicked.connect(serving.stop)
        self.here.clicked.connect(lambda: serving.start(network=False))
        self.network.clicked.connect(lambda: serving.start(network=True))
        self.address.activated.connect(self._draw)
        serving.changed.connect(self._show)
        self._show()

    @property
    def link(self) -> str:
        return service.page(self.address.currentText()) if (service := self._serving.service) else ""

    def _show(self) -> None:
        service = self._serving.service
        is_shared = self._serving.is_on_the_network
        (self.network if is_shared else self.here if service else self.off).setChecked(True)
        self.problem.setText(widgets.sentence(self._serving.problem))
        self.problem.setVisible(bool(self._serving.problem))
        for part in (self._details, self._link_buttons):
            part.setVisible(service is not None)
        if service:
            chosen = self.address.currentText()
            self.address.clear()
            self.address.addItems(service.addresses)
            self.address.setCurrentText(chosen)
            self.address.setVisible(len(service.addresses) > 1)
            self._only_here.setVisible(not is_shared)
            self._fingerprint.setText(f"The certificate's SHA-256: {service.fingerprint}")
            for part in (self.code, self._steps, self._fingerprint):
                part.setVisible(is_shared)
            self._draw()

    def _draw(self) -> None:
        self.url.setText(self.link.partition("/#")[0])
        code = segno.make_qr(self.link)
        ratio = self.devicePixelRatioF()
        code.save(file := io.BytesIO(), "png", scale=int(_CODE_PIXELS * ratio / code.symbol_size()[0]))
        picture = QPixmap()
        picture.loadFromData(file.getvalue())
        picture.setDevicePixelRatio(ratio)
        self.code.setPixmap(picture)
