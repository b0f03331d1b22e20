"""The examples in the docstrings, and the check that keeps the docstrings whole."""

import doctest
import subprocess
import sys
from pathlib import Path

import pytest

import sosgeom as sg
from sosgeom import sos

ROOT = Path(__file__).parents[1]
PUBLIC = [getattr(package, name) for package in (sg, sos) for name in package.__all__]
FINDER = doctest.DocTestFinder()
EXAMPLES = [test for item in PUBLIC for test in FINDER.find(item, globs={}) if test.examples]

SOUND = '''
from dataclasses import dataclass
from typing import Any

class _Base:
    def scaled(self, factor: float) -> float:
        """Scale it.

        Args:
            factor: By how much.

        Returns:
            The product.

        Raises:
            ValueError: It is zero.
        """
        if not factor:
            raise ValueError
        return factor

@dataclass
class Result(_Base):
    """A result.

    Attributes:
        size: Its size.
    """

    size: int

def helper(anything: Any):
    return anything
'''


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_examples_print_what_they_show(example, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_main_names_have_examples():
    assert {"Pair", "Robot", "Scene", "collide", "distance", "fit"} <= {example.name for example in EXAMPLES}


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("", "", ""),
        ('"""A result.', 'None\n    """A result.', "Result: D101"),
        ("    Attributes:\n        size: Its size.\n", "", "Result: D417"),
        ("size: int", "size: Any", "Result: ANN401"),
        ('"""Scale it.', 'None\n        """Scale it.', "scaled: D102"),
        ("        Args:\n            factor: By how much.\n", "", "scaled: D417"),
        ("        Returns:\n            The product.\n", "", "scaled: DOC201"),
        ("raise ValueError", "raise TypeError", "scaled: DOC501"),
        ("factor: float", "factor: Any", "scaled: ANN401"),
    ],
    ids=["sound", "class", "field", "field type", "method", "argument", "result", "error", "argument type"],
)
def test_the_check_sees_into_private_modules(old, new, fault, tmp_path):
    pytest.importorskip("ruff", reason="ruff is in the `lint` extra")
    (package := tmp_path / "package").mkdir()
    (package / "__init__.py").write_text('from package._home import Result, helper\n__all__ = ["Result"]')
    (package / "_home.py").write_text(SOUND.replace(old, new))
    done = subprocess.run([sys.executable, ROOT / ".ci" / "docstrings.py", package], capture_output=True)
    assert done.returncode == bool(fault) and fault in done.stderr.decode()
