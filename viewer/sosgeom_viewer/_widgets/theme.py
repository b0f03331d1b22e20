"""One light look on every desktop, to match the picture."""

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from sosgeom_viewer._drawing.looks import INK, SELECTED

QUIET, BAD, GOOD, PAPER, RULE = "#5d6778", "#c4221d", "#11765f", "#f6f7f9", "#d5dae2"

_SHEET = f"""
QWidget {{ font-size: 12px; }}
QLabel[tone="heading"] {{ font-weight: bold; font-size: 13px; }}
QLabel[tone="quiet"] {{ color: {QUIET}; }}
QLabel[tone="bad"] {{ color: {BAD}; font-weight: bold; }}
QLabel[tone="good"] {{ color: {GOOD}; font-weight: bold; }}
QToolBar {{ background: {PAPER}; border: none; border-bottom: 1px solid {RULE}; padding: 3px 6px; }}
QToolBar QToolButton {{ padding: 4px 3px; border: none; border-radius: 4px; }}
QToolButton::menu-indicator {{ image: none; }}
QTabWidget::pane {{ border: none; border-top: 1px solid {RULE}; }}
QTabBar::tab {{ padding: 4px 12px; border: none; border-bottom: 2px solid transparent; color: {QUIET}; }}
QTabBar::tab:selected {{ border-color: {SELECTED}; color: {INK}; }}
QToolBar QToolButton:hover {{ background: #e3e8f0; }}
QToolBar::separator {{ background: {RULE}; width: 1px; margin: 4px 6px; }}
QStatusBar {{ border-top: 1px solid {RULE}; }}
QStatusBar::item, QScrollArea {{ border: none; }}
QSplitter::handle {{ background: {RULE}; }}
QTreeWidget {{ border: 1px solid {RULE}; border-radius: 4px; outline: none; }}
QTreeWidget::item {{ padding: 2px 0; }}
QTreeWidget::item:selected {{ background: #d9e8fc; color: {INK}; }}
QPushButton {{ background: white; border: 1px solid #c2c9d4; border-radius: 4px; padding: 4px 10px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {SELECTED}; }}
QPushButton:pressed {{ background: #e3e8f0; }}
QPushButton#Fit {{ background: #236bc8; border-color: #236bc8; color: white; font-weight: bold; }}
QPushButton#Fit:hover, QPushButton#Fit:focus {{ background: #1b59a9; }}
QPushButton:disabled,
QPushButton#Fit:disabled {{ background: {PAPER}; border-color: {RULE}; color: #9aa3b1; }}
QProgressBar {{ border: none; border-radius: 4px; background: {RULE}; max-height: 8px; }}
QProgressBar::chunk {{ border-radius: 4px; background: {SELECTED}; }}
#banner {{ background: #fff5dc; border-bottom: 1px solid #e6c878; }}
#banner[failed="true"] {{ background: #fde9e7; border-color: #e9a8a3; }}
#banner QPlainTextEdit {{ background: transparent; border: none; }}
"""


def apply(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette, role = QPalette(QColor("#fbfcfd"), QColor(PAPER)), QPalette.ColorRole
    for text in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(text, QColor(INK))
        palette.setColor(QPalette.ColorGroup.Disabled, text, QColor("#9aa3b1"))
    palette.setColor(role.Base, QColor("white"))
    palette.setColor(QPalette.ColorGroup.Disabled, role.Base, QColor(PAPER))
    palette.setColor(role.Highlight, QColor(SELECTED))
    palette.setColor(role.HighlightedText, QColor("white"))
    application.setPalette(palette)
    application.setStyleSheet(_SHEET)
