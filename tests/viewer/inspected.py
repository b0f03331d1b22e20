"""`sosgeom view`, with a timer that evaluates expressions from standard input inside the running window.

The tests act through the X server only. This is how they learn where a widget is and what it shows.
"""

import json
import select
import sys
import traceback

import numpy as np
from PySide6 import QtWidgets
from PySide6.QtCore import QPoint, Qt, QTimer

from sosgeom.cli import main

application = QtWidgets.QApplication(["sosgeom"])


def window():
    return next(w for w in application.topLevelWidgets() if isinstance(w, QtWidgets.QMainWindow))


def widget(name):
    return next(w for w in window().findChildren(QtWidgets.QWidget, name) if not w.isHidden())


def shown(name):
    return any(w.isVisible() for w in window().findChildren(QtWidgets.QWidget, name))


def on_screen(target, point):
    point = target.mapToGlobal(point)
    return point.x(), point.y()


def middle(name):
    target = widget(name)
    for area in window().findChildren(QtWidgets.QScrollArea):
        if area.isAncestorOf(target):
            area.ensureWidgetVisible(target, 0, 10)
    if isinstance(target, QtWidgets.QSlider):
        share = target.value() / target.maximum()
        return on_screen(target, QPoint(round(7 + share * (target.width() - 14)), target.height() // 2))
    if isinstance(target, QtWidgets.QCheckBox):
        return on_screen(target, QPoint(8, target.height() // 2))
    return on_screen(target, target.rect().center())


def entries(name):
    tree = widget(name)
    return [tree.topLevelItem(row) for row in range(tree.topLevelItemCount())]


def one_line(entry):
    return " ".join(entry.text(k) for k in range(2 if entry.columnCount() > 2 else 1))


def rows(name):
    return {one_line(entry): entry.text(1) for entry in entries(name)}


def link_rows():
    return {one_line(entry): [entry.text(k) for k in (2, 3, 4)] for entry in entries("link pairs")}


def cramped():
    """What needs scrolling, or shows only part of its text."""
    sides = window().centralWidget().widget(0), window().centralWidget().widget(2)
    tools = window().findChild(QtWidgets.QToolBar).findChildren(QtWidgets.QToolButton)
    cut = [w for w in labels() if w.isVisible() and not w.wordWrap() and w.objectName() != "status"]
    return [
        *("a panel scrolls" for area in sides if area.verticalScrollBar().maximum()),
        *("a panel is cut" for area in sides if area.widget().width() > area.viewport().width()),
        *(w.text() for w in tools if w.text() and w.isHidden()),
        *(w.text() for w in cut if w.fontMetrics().horizontalAdvance(w.text()) > w.width()),
    ]


def row_at(name, text, box=False):
    middle(name)
    tree, entry = widget(name), next(entry for entry in entries(name) if one_line(entry) == text)
    tree.scrollToItem(entry)
    return on_screen(tree.viewport(), QPoint(10 if box else 70, tree.visualItemRect(entry).center().y()))


def selected():
    return [entry.text(0) for entry in entries("objects") if entry.isSelected()]


def item(name):
    return next(item for item in window().session.document.items if item.name == name)


def from_pixel(pixel):
    view = window().view
    return on_screen(view, QPoint(round(pixel[0]), round(view.height() - pixel[1])))


def project(point):
    """By VTK's own arithmetic, which the viewer's dragging does not use."""
    renderer = window().view.renderer
    renderer.SetWorldPoint(*point, 1)
    renderer.WorldToDisplay()
    return from_pixel(renderer.GetDisplayPoint())


def handle_at(turns, axis, index):
    from sosgeom_viewer._drawing.handles import Handle

    stage = window().view.stage
    return from_pixel(stage.handles.pixels(Handle(turns, axis), stage.lens)[index])


def view_box():
    view = window().view
    return *on_screen(view, QPoint(0, 0)), *on_screen(view, QPoint(view.width(), view.height()))


def dialog():
    found = application.activeModalWidget() or application.activePopupWidget()
    return int(found.winId()) if found and found.windowHandle().isExposed() else None


def dialog_button(role):
    found = application.activeModalWidget().button(getattr(QtWidgets.QMessageBox.StandardButton, role))
    return on_screen(found, found.rect().center())


def labels():
    return window().findChildren(QtWidgets.QLabel)


def red_links(name):
    actors = window().view.stage.actors
    colors = [
        actors[item(name).key, number, "body"].actor.prop.color for number in range(len(item(name).parts))
    ]
    return [
        part.ref.link
        for part, color in zip(item(name).parts, colors, strict=True)
        if color.float_rgb[0] > 0.8
    ]


def begin(paths):
    """Leave nothing of the test before."""
    session, fit = window().session, window().fit
    session.new()
    window().tabs.setCurrentIndex(0)
    fit.method.setCurrentText("sos-convex")
    fit.degree.setCurrentText("6")
    for field in (fit.pieces, fit.tolerance, fit.margin):
        field.setValue(field.minimum())
    window().commands.actions["Oblique"].trigger()
    session.open(paths)


def at_rest():
    return window().session.idle and not window().redraw.isActive()


def answer():
    if not select.select([sys.stdin], [], [], 0)[0]:
        return
    if not (line := sys.stdin.readline()):
        application.exit(3)
        return
    try:
        reply = {"value": eval(json.loads(line), {**globals(), "Qt": Qt, "np": np})}
    except Exception:
        reply = {"error": traceback.format_exc()}
    print(json.dumps(reply, default=lambda value: value.tolist()), flush=True)


timer = QTimer(interval=10)
timer.timeout.connect(answer)
timer.start()
sys.exit(main(["view", *sys.argv[1:]]))
