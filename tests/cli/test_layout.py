import re
import shlex

import numpy as np
import pytest

from sosgeom.cli._main import _COMMANDS


@pytest.mark.parametrize("width", [50, 80])
def test_output_fits_the_terminal_and_breaks_no_word(run, monkeypatch, width):
    np.savetxt("poses.txt", np.random.default_rng(0).normal(size=(3, 6)))
    run("fit chair.off mug.stl arm/arm.urdf -d 2")
    for line in (
        "fit chair.off -d 2",
        "fit chair.off mug.stl -d 2",
        "info chair.sosg arm/arm.sosg",
        "distance chair.sosg mug.sosg --hessian --pose-b 2,0,0",
        "distance chair.sosg mug.sosg --pose-b poses.txt",
    ):
        monkeypatch.setenv("COLUMNS", "1000")
        wide = run(line)[0]
        monkeypatch.setenv("COLUMNS", str(width))
        narrow = run(line)[0]
        assert max(map(len, narrow.splitlines())) <= width, narrow
        assert {word for word in wide.split() if word.strip("-")} <= set(narrow.split())


def test_a_piped_batch_has_a_line_for_each_row(run, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    np.savetxt("poses.txt", np.random.default_rng(0).normal(size=(3, 6)))
    assert len(run("distance box:1,2,3 sphere:1 --pose-b poses.txt")[0].splitlines()) == 2 + 3


def test_a_fit_shows_its_size_and_gaps_and_says_when_it_is_cached(run, monkeypatch, tmp_path):
    monkeypatch.setenv("SOSGEOM_CACHE", str(tmp_path / "cache"))
    np.savetxt("cube.xyz", np.array(list(np.ndindex(2, 2, 2))))
    out = run("fit cube.xyz -d 2")[0]
    assert re.search(r"size +\(1.732, 1.732, 1.732\)", out) and re.search(r"gap to hull +0.36", out)
    assert "cache" not in out and "gap to mesh" in run("info cube.sosg")[0]
    for name in ("cube.xyz", "arm/arm.urdf"):
        assert run(f"fit {name} -d 4 --json")[0]["cached"] is False
        assert re.search(r"status +cached", out := run(f"fit {name} -d 4 -o again.sosg")[0])
        assert "1 from the cache" in out


def test_help_is_whole_and_plain_and_its_examples_parse(run, monkeypatch):
    from typer.main import get_command

    from sosgeom.cli._main import _application

    monkeypatch.setenv("COLUMNS", "80")
    assert "..." not in run("--help")[0].partition("Commands:")[2]
    commands = get_command(_application()).commands
    assert len(commands) == len(_COMMANDS)
    for name, command in commands.items():
        text = run(f"{name} --help")[0]
        assert not re.search(r"[<{]\w+[>}]|\b(TEXT|INTEGER|FLOAT)\b", text), text
        assert max(map(len, text.splitlines())) <= 80
        examples = re.findall(rf"(?m)^ +sosgeom {name} (.*)", text)
        assert examples and all(command.make_context(name, shlex.split(line)) for line in examples)
