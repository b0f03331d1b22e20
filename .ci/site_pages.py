"""A MkDocs hook for the pages that are not in docs/: the README, CONTRIBUTING, the examples and the API."""

from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
REFERENCE = {
    "geometry": ["sosgeom"],
    "autodiff": [f"sosgeom.autodiff.{name}" for name in ("torch", "jax", "casadi")],
    "sos": ["sosgeom.sos"],
    "apps": [f"sosgeom.apps.{name}" for name in ("dc", "graphs", "norms", "partition", "regression")],
}


def on_files(files, config):
    pages = {
        f"api/{page}.md": "\n".join(f"::: {module}" for module in modules)
        for page, modules in REFERENCE.items()
    }
    for page, source in (("index.md", "README.md"), ("CONTRIBUTING.md", "CONTRIBUTING.md")):
        pages[page] = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
    for script in (ROOT / "examples").glob("*.py"):
        pages[f"examples/{script.name}"] = script.read_text(encoding="utf-8")
    for page, content in pages.items():
        files.append(File.generated(config, page, content=content))
    return files


def on_page_markdown(markdown, **_):
    """What lies beside docs/ in a checkout lies within the site."""
    return markdown.replace("](../", "](")
