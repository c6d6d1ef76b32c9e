"""The manual, from the pages in docs/ that ship with the app."""

import re

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument, QTextTable
from PySide6.QtWidgets import QDialog, QListWidget, QTextBrowser, QWidget

from fingerprint_app import bundle
from fingerprint_app.gui.parts import widgets

PAGES = {
    "guide.md": "Guide",
    "log.md": "Log",
    "repeats.md": "Repeats",
    "align.md": "Line up",
    "collection.md": "Collection",
    "files.md": "Files",
    "library.md": "Library",
    "matching.md": "Matching",
    "commands.md": "Commands",
    "installing.md": "Installing",
}
_PICTURE_PIXELS = 680


class Guide(QDialog):
    """A window with the manual's pages."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Guide")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.contents = QListWidget()
        self.page = QTextBrowser()
        self.contents.setAccessibleName("Pages")
        self.page.setAccessibleName("Page")
        self.contents.setObjectName("places")
        self.contents.ensurePolished()
        self.contents.addItems(list(PAGES.values()))
        self.contents.setFixedWidth(140)
        self.contents.currentTextChanged.connect(self._choose)
        self.page.setOpenLinks(False)
        self.page.anchorClicked.connect(self.follow)
        self.setLayout(widgets.row(self.contents, (self.page, 1), margin=12, spacing=12))
        widgets.fit(self, 940, 680)
        self.contents.setCurrentRow(0)

    def follow(self, link: QUrl) -> None:
        if not link.isRelative():
            QDesktopServices.openUrl(link)
            return
        if (name := link.fileName()) in PAGES:
            self.contents.setCurrentRow(list(PAGES).index(name))
        elif name and bundle.manual(name).is_file():
            self.contents.setCurrentRow(-1)
            self._show(name)
        block = self.page.document().begin()
        while block.isValid() and link.hasFragment():
            if block.blockFormat().headingLevel() and anchor(block.text()) == link.fragment():
                top = self.page.document().documentLayout().blockBoundingRect(block).top()
                self.page.verticalScrollBar().setValue(round(top))
            block = block.next()

    def _choose(self, title: str) -> None:
        for name in (name for name in PAGES if PAGES[name] == title):
            self._show(name)

    def _show(self, name: str) -> None:
        document = self.page.document()
        document.setMarkdown(bundle.manual(name).read_text("utf-8"))
        document.setDocumentMargin(16)
        block = document.begin()
        while block.isValid():
            cursor = QTextCursor(block)
            style = block.blockFormat()
            if not cursor.currentTable() and not style.nonBreakableLines():
                style.setTopMargin(18 if style.headingLevel() else 3)
                style.setBottomMargin(6)
                cursor.setBlockFormat(style)
            for part in block.textFormats():
                if part.format.isImageFormat():
                    self._scale(part.format.toImageFormat().name())
            block = block.next()
        for table in (frame for frame in document.rootFrame().childFrames() if isinstance(frame, QTextTable)):
            grid = table.format()
            grid.setCellPadding(5)
            table.setFormat(grid)
        self.page.moveCursor(QTextCursor.MoveOperation.Start)

    def _scale(self, name: str) -> None:
        ratio = self.devicePixelRatio()
        picture = QImage(str(bundle.manual(name)))
        pixels = min(_PICTURE_PIXELS, self.width() - 240, picture.width())
        picture = picture.scaledToWidth(round(pixels * ratio), Qt.TransformationMode.SmoothTransformation)
        picture.setDevicePixelRatio(ratio)
        self.page.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), picture)


def anchor(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
