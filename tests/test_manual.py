"""Runs every code block of the manual and every example, as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("[!_]*.py"))
FRAMEWORKS = {
    "autodiff.md": ["torch", "jax", "casadi"],
    "with_torch.py": ["torch"],
    "with_casadi.py": ["casadi"],
    "with_ompl.py": ["ompl"],
}


def blocks(page):
    """(language, code) in order. The installation commands are left to CI's own script."""
    found = re.findall(r"^```(python|sh)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, code) for language, code in found if "pip install" not in code]


def skip_without_frameworks(path):
    for module in FRAMEWORKS.get(path.name, ()):
        if find_spec(module) is None:
            pytest.skip(f"{module} is large, so the `test` extra leaves it out")


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """One for all pages and examples, which fit the same few samples."""
    return tmp_path_factory.mktemp("cache")


def run(command, folder, cache):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "SOSGEOM_CACHE": str(cache)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    if "MissingDependencyError" in done.stderr and not os.environ.get("CI"):
        pytest.skip(done.stderr.strip().splitlines()[-1])
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_code_blocks_run(page, tmp_path, cache):
    skip_without_frameworks(page)
    shutil.copytree(ROOT / "meshes", tmp_path / "meshes")
    script = [
        code
        if language == "python"
        else f"__import__('subprocess').run(['bash', '-ec', {code!r}], check=True)"
        for language, code in blocks(page)
    ]
    (tmp_path / "page.py").write_text("\n".join(script), encoding="utf-8")
    run([sys.executable, "page.py"], tmp_path, cache)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
@pytest.mark.slow
def test_examples_run(example, tmp_path, cache):
    skip_without_frameworks(example)
    printed = run([sys.executable, example], tmp_path, cache)
    assert [file.name for file in tmp_path.glob("*.*") if f"wrote {file.resolve()}" not in printed] == []
    if example.name in FRAMEWORKS:
        assert (tmp_path / f"{example.stem}.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)\s]*))?\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), f"{page.name} links to {target}"
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in slugs, f"{page.name} links to {target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
