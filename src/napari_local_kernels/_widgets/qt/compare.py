"""The paper on your own image."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QTableWidgetItem, QTabWidget

from ..state import reports
from ..state.compare import AGREEMENT, CONVERGENCE, CURVES, DIFFERENCES, CompareSession
from ..state.denoise import FLIP_KEY
from ..state.selection import image_layers
from . import controls, dialogs, plots
from .formulas import FormulaLabel
from .layer_widget import LayerWidget

_PLOTS = {
    CURVES: (
        plots.draw_curves,
        "The kernel and the loss, over the differences t between this image's neighbours. The hump "
        "at the left is noise: choose γ so that the kernel covers it, and little more.",
    ),
    CONVERGENCE: (
        plots.draw_convergence,
        "How the MAP solver's objective fell in the last run, less its last value.",
    ),
    AGREEMENT: (
        plots.draw_agreement,
        "How close each order comes to the MAP solution as σ grows, on a crop. The star is the "
        "last run, on the whole image. A figure near the unfiltered one means little happened.",
    ),
}
_RUNS_TOOLTIP = "Each run, with the PSNR of the local result and of the input against MAP, in dB."
_LOWEST_TABS = 100


class CompareWidget(LayerWidget):
    title = "Compare"
    session: CompareSession

    def __init__(self, napari_viewer: Any) -> None:
        session = CompareSession(napari_viewer)
        tooltip = "Add the local result, the MAP result and their difference."
        super().__init__(session, tooltip)
        self.grid_box = controls.check_box(
            "Side by side", "Show the source and what was made of it in a grid.",
            session.show_side_by_side,
        )  # fmt: skip
        self.difference_box = controls.choice(
            "difference", "Difference",
            "local − MAP is where the two methods disagree. source − local and source − MAP are "
            "what each has removed. Differences that are shown together have one colour scale.",
            list(DIFFERENCES),
        )  # fmt: skip
        self.formulas = FormulaLabel(self.viewer)
        self.scale_note = controls.Note()
        self.replace_box = controls.check_box(
            "Replace last run", "Remove the layers of the last run when the next has its own.",
            lambda ticked: setattr(session, "replaces_last", ticked),
        )  # fmt: skip
        self.reference_box = controls.choice(
            "reference", "Reference", "A clean image of the same scene, for PSNR and SSIM."
        )
        self.score_note = controls.Note()
        self.csv_button = controls.button(
            "Save figures…", "Write the numbers of the plots and of the runs as CSV.",
            lambda: self.guarded(self._save_figures),
        )  # fmt: skip
        self.tabs, self.table = QTabWidget(), controls.table(reports.RUN_COLUMNS, _RUNS_TOOLTIP)
        self.canvases = {
            name: plots.PlotCanvas(self.viewer, drawer, controls.wrapped(tooltip))
            for name, (drawer, tooltip) in _PLOTS.items()
        }
        for name, page in (*self.canvases.items(), ("Runs", self.table)):
            self.tabs.setTabToolTip(self.tabs.addTab(page, name), page.toolTip())
        self._lay_out()

        self.difference_box.changed.connect(lambda choice: session.show_differences(choice))
        self.tabs.currentChanged.connect(self._tab_changed)
        self.reference_box.changed.connect(session.choose_reference)
        session.plot_changed.connect(self._draw_plot)
        self._key_catcher = controls.KeyCatcher(self.native, FLIP_KEY, lambda: None)
        self.begin()

    def _lay_out(self) -> None:
        self.actions.insert(1, self.replace_box)
        self._figures = controls.column(
            controls.labelled(self.reference_box), self.score_note, self.csv_button
        )
        self._figures.visible = False
        showing = controls.row(self.grid_box, self.difference_box)
        self.checks = controls.column(self._figures, showing, self.scale_note)
        self.form.content.extend(
            [self.axes_form.summary, self.axes_form.folded, self.files.settings_rows]
        )
        self.body.extend([self.form.in_sight, self.checks, self.form.folded])
        for part in (self.formulas, self.tabs):
            self.checks.native.layout().insertWidget(0, part)
        controls.give_spare_room(self.tabs, self.page, _LOWEST_TABS)

    def draw(self) -> None:
        super().draw()
        controls.put(self.difference_box, self.session.differences)
        controls.put(self.grid_box, self.session.side_by_side)
        self.scale_note.say(self.session.scale_note)
        self.score_note.say(self.session.score_note)
        for row, run in list(enumerate(self.session.runs))[self.table.rowCount() :]:
            self.table.insertRow(row)
            for column, text in enumerate(reports.run_in_columns(*run)):
                self.table.setItem(row, column, QTableWidgetItem(text))
            self.table.scrollToBottom()

    def draw_layers(self) -> None:
        super().draw_layers()
        choices = [("None", None), *((one.name, one) for one in image_layers(self.viewer))]
        controls.offer(self.reference_box, choices, self.session.reference)

    def _draw_plot(self, name: str) -> None:
        self.canvases[name].put(self.session.plots[name])
        self.formulas.put(self.session.formulas)

    def _tab_changed(self, _: int) -> None:
        shows_curves = self.tabs.currentWidget() is self.canvases[CURVES]
        self.formulas.setVisible(shows_curves)
        self._figures.visible = not shows_curves
        self.session.want_agreement(self.tabs.currentWidget() is self.canvases[AGREEMENT])

    def _save_figures(self) -> None:
        if path := dialogs.ask_where_to_save(
            self.native, Path("figures.csv"), "CSV (*.csv)", (".csv",)
        ):
            self.session.save_figures(path)
