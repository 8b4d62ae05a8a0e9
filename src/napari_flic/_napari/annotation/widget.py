"""The widget "Superpixel annotation"."""

from magicgui.widgets import Container, Widget
from napari import Viewer
from qtpy.QtWidgets import QFrame, QScrollArea, QTabBar, QVBoxLayout, QWidget

from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.messages import Problem, reporting
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.dock import DockWatcher, Subscriptions, keep_in_view
from napari_flic._napari.qt.parts import paragraph
from napari_flic._napari.qt.polling import keep_polling
from napari_flic._napari.qt.shared_rows import RecoveryOffer
from napari_flic._napari.qt.status import StatusLine
from napari_flic._napari.qt.task_rows import TaskRows

from .check_page import CheckPage
from .count_page import CountPage
from .folder_page import FolderPage
from .image_rows import ImageRows
from .keys import BARE_KEY
from .mark_page import MarkPage
from .mouse import CanvasTools
from .stacking import note_on_cover
from .tool_rows import ToolRows

_TABS = {
    "1 Mark": "Paint a few examples of each class.",
    "2 Check": "See what the classifier makes of the rest, and correct it.",
    "3 Count": "Turn a class into numbered and measured objects.",
    "4 Folder": "Do the same with every image in a folder.",
}
_KEYS = f"Hold {BARE_KEY} for the bare image, or Space to pan."
_LEAST_SIZE = (320, 70)


class AnnotationWidget(Container[Widget]):
    """Paints whole superpixels, learns classes from such marks, and counts objects.

    It only shows the viewer's `Workflow` and calls it, so closing it loses nothing.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        session = Session.of(napari_viewer)
        workflow = Workflow.of(session)
        self._session = session
        self._workflow = workflow
        keep_polling(session.scheduler)
        self._canvas = CanvasTools(workflow)
        self.status = StatusLine()
        self.recovery = RecoveryOffer(session, self.status.say)
        self.top = ImageRows(workflow)
        self.painting = ToolRows(workflow)
        self.mark = MarkPage(workflow)
        self.check = CheckPage(workflow)
        self.objects = CountPage(workflow)
        self.folder = FolderPage(workflow)
        self.hint = StatusLine()
        self.hint.name = "hint"
        self._shown_image: object = None
        self._tasks = TaskRows(session.scheduler)
        self.stages = QTabBar()
        for title, tooltip in _TABS.items():
            self.stages.setTabToolTip(self.stages.addTab(title), tooltip)
        self.stages.setDrawBase(False)
        self.stages.setUsesScrollButtons(False)
        self.stages.currentChanged.connect(lambda index: workflow.go_to(Stage(index)))
        self._keep_released_names()
        self._arrange()
        keep_in_view(session.viewer, self.native)
        self._subscriptions = Subscriptions(self.native)
        self._watcher = DockWatcher(self.native, self._attach, self._detach, self._detach)
        self._attach()

    def _keep_released_names(self) -> None:
        """Scripts drive the dock through these controls, which have moved into its parts."""
        self.image = self.top.image
        self.superpixels = self.mark.superpixels
        self.target = self.mark.target
        self.make_superpixels = self.mark.make_superpixels
        self.use_file = self.mark.use_file
        self.save_button = self.mark.save_annotation
        self.classes = self.painting.classes
        self.tool = self.painting.tool
        self.paint_class = self.painting.paint_class
        self.parts = self.painting.parts
        self.radius = self.painting.radius
        self.through = self.painting.through
        self.through_time = self.painting.through_time
        self.object_mode = self.painting.object_mode

    def _arrange(self) -> None:
        """Scroll the stage's controls, between rows at the top and bottom that are always there."""
        pages = [self.mark.widget, self.check.widget, self.objects.widget, self.folder.widget]
        scrolled = [self.hint, self.mark.start, self.painting.widget, *pages]
        above = [self.recovery.widget, self.top.widget]
        keys = paragraph(_KEYS)
        keys.native.setStyleSheet("font-style: italic")
        below = [keys, self._tasks.widget, self.status]
        super().__init__(labels=False, widgets=[*above, *scrolled, *below])
        inner = QWidget()
        self._stage_layout = QVBoxLayout(inner)
        self._stage_layout.setContentsMargins(0, 2, 2, 2)
        self._stage_layout.setSpacing(5)
        for each in scrolled:
            stretch = 1 if each is self.objects.widget else 0  # Its table takes the spare height.
            self._stage_layout.addWidget(each.native, stretch)
        self._stage_layout.addStretch()
        area = QScrollArea()
        area.setWidget(inner)
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setMinimumSize(*_LEAST_SIZE)
        layout = self.native.layout()
        layout.setContentsMargins(4, 2, 4, 2)
        layout.setSpacing(4)
        layout.insertWidget(len(above), self.stages)
        layout.insertWidget(len(above) + 1, area, 1)

    @property
    def busy(self) -> bool:
        """Whether any work is under way."""
        return self._session.scheduler.busy

    def _attach(self) -> None:
        session = self._session
        if not self._subscriptions:
            self._subscriptions.add(session.changed, self._show_model)
            self._subscriptions.add(session.tool_reported, self.status.say)
            self._subscriptions.add(session.scheduler.changed, self._show_tasks)
            self._subscriptions.add(session.reported, self._show_report)
            self._subscriptions.add(self._workflow.folder_done, self._on_folder_done)
            self._canvas.attach()
            self._show_model()

    def _detach(self) -> None:
        self._subscriptions.release()
        self.painting.release()
        self._canvas.detach()

    def _show_report(self, text: str) -> None:
        self.status.say(self._canvas.with_reminder(text))

    def _on_folder_done(self, _: object) -> None:
        with reporting(self.status.say):
            self.folder.show_report()

    def _show_tasks(self) -> None:
        self._tasks.refresh()
        if self._workflow.stage is Stage.COUNT:  # Its numbers wait for tasks.
            self.objects.show_model()

    def _show_model(self) -> None:
        """Make every control show the workflow as it is now, and hide the other stages' pages."""
        stage = self._workflow.stage
        self.stages.blockSignals(True)
        self.stages.setCurrentIndex(stage)
        self.stages.blockSignals(False)
        self.recovery.show_model(self._session.current)
        self.top.show_model()
        self.painting.show_model()
        self.mark.show_model()
        pages: list[MarkPage | CheckPage | CountPage | FolderPage]
        pages = [self.mark, self.check, self.objects, self.folder]
        # Pages are hidden first, so that two of them never push the dock larger.
        for page in pages:
            if page is not pages[stage]:
                page.widget.visible = False
        self.painting.widget.visible = stage <= Stage.CHECK
        self.mark.start.visible = stage <= Stage.CHECK
        if stage is not Stage.MARK:
            pages[stage].show_model()
        pages[stage].widget.visible = True
        model = self._session.current
        obstacle = self._workflow.following.obstacle(model) if model and stage > Stage.MARK else ""
        self.hint.say(Problem(obstacle) if obstacle else pages[stage].hint)
        if model and model.layer.unique_id != self._shown_image:  # It spoke of another image.
            self._shown_image = model.layer.unique_id
            self.status.say(note_on_cover(model) if model.is_open else "")
        self._tasks.refresh()
