"""Turns a wanted recall and a library size into K and L, and rebuilds the index with them."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDoubleSpinBox, QFrame, QSpinBox

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row
from fingerprint_app.library import planning, upkeep


class Planner(QFrame):
    planned = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._session = session
        self.plan: planning.IndexPlan
        self._in_use = planning.DEFAULTS
        self.recall = QDoubleSpinBox(suffix=" %", decimals=1, minimum=50, maximum=99.9)
        self.recall.setAccessibleName("Wanted recall")
        self.tracks = QSpinBox(suffix=" tracks", minimum=1, maximum=100000000, singleStep=1000)
        self.tracks.setAccessibleName("Library size")
        self.tracks.setGroupSeparatorShown(True)
        self.recall.setValue(95)
        self.tracks.setValue(10_000)
        self.answer, self.detail = label(role="figure"), label(role="muted", wrap=True)
        self.rebuild = widgets.button("Rebuild the index…", lambda: self._ask(self.plan.k, self.plan.tables))
        self.reset = widgets.button("Back to the defaults…", lambda: self._ask(*planning.DEFAULTS))
        inputs = row(
            column(label("Recall for a noisy 5 s clip", "muted"), self.recall, STRETCH, spacing=3),
            column(label("Library size", "muted"), self.tracks, STRETCH, spacing=3),
            (column(self.answer, self.detail, STRETCH, spacing=0), 1),
            column(self.rebuild, self.reset, STRETCH),
            spacing=18,
        )
        self.setLayout(column(label("Planner", "heading"), inputs, margin=14))
        self.recall.valueChanged.connect(self._plan)
        self.tracks.valueChanged.connect(self._plan)
        self._plan()

    def show_in_use(self, k: int, tables: int) -> None:
        self._in_use = (k, tables)
        self._plan()

    def _plan(self) -> None:
        self.plan = plan = planning.plan_shards(self.recall.value() / 100, self.tracks.value())
        split, each = (f",  in {plan.shards:,} files", " in each") if plan.shards > 1 else ("", "")
        self.answer.setText(f"K = {plan.k},  L = {plan.tables}{split}")
        strays = f"{plan.strays_a_window:,.0f} stray hits a window"
        self.detail.setText(f"Expect {plan.recall:.1%} recall, with {strays} and {text.size(plan.size_bytes)}{each}.")
        self.rebuild.setEnabled((plan.k, plan.tables) != self._in_use)
        self.reset.setVisible(self._in_use != planning.DEFAULTS)
        self.planned.emit()

    def _ask(self, k: int, tables: int) -> None:
        def start() -> None:
            self._session.job(
                "Rebuilding the index",
                lambda database, progress: upkeep.rebuild(database, k, tables, progress),
                lambda _: self._session.said.emit(f"The index now has K = {k} and L = {tables}."),
            )

        words = f"Rebuild the index with K = {k} and L = {tables}? It needs no audio, and look-ups go on meanwhile."
        widgets.confirm(self, words, "Rebuild", start)
