"""Run ruff's docstring rules on the public API: `python .ci/docstrings.py [PACKAGE_FOLDER]`.

On the sources themselves those rules miss nearly everything. Ruff takes a module with an underscore for
private, checks arguments only where there is an `Args:` section, and knows nothing of fields. So this
gathers what each `__all__` names into one public module, in a form that leaves no such gap.
"""

import ast
import json
import subprocess
import sys
from functools import cache
from pathlib import Path

# A missing or empty docstring, argument, result or error; an argument that does not exist; and `Any`.
RULES = "D101,D102,D103,D417,D419,DOC102,DOC201,DOC402,DOC501,ANN401"


@cache
def parse(root, module):
    path = root.parent.joinpath(*module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return ast.parse(path.read_text(encoding="utf-8"))


def definition(root, module, name):
    """The module and the node that define a function or class, or None if the package does not."""
    tree = parse(root, module)
    for node in reversed(tree.body):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            return module, node
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == root.name:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return definition(root, node.module, alias.name)
    return None


def public_nodes(root):
    """The functions and classes in every `__all__`, and the classes that those inherit from."""
    waiting, found = [], {}
    for path in root.rglob("*.py"):
        parts = path.relative_to(root.parent).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        for node in [] if "._" in module else parse(root, module).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                waiting += [(module, name) for name in ast.literal_eval(node.value)]
    while waiting:
        if place := definition(root, *waiting.pop()):
            module, node = place
            found[f"{module}.{node.name}"] = node
            waiting += [(module, ast.unparse(base).partition("[")[0]) for base in getattr(node, "bases", [])]
    return dict(sorted(found.items()))


def exposed(function, text):
    """The function with this docstring, which gains an `Args:` section if it has none."""
    statements = function.body[ast.get_docstring(function) is not None :]
    body = [item for item in statements if not isinstance(item, ast.FunctionDef)] or [ast.Pass()]
    if text is not None:
        text += "\n\nArgs:\n" * ("Args:" not in text)
        body = [ast.Expr(ast.Constant(text + "\n")), *body]
    function.name, function.body = function.name.strip("_"), body
    return function


def pieces(name, node):
    """(name, node) for all that ruff should see. A constructor and fields become functions."""
    text = ast.get_docstring(node)
    if isinstance(node, ast.FunctionDef):
        yield name, exposed(node, text)
        return
    if not node.name.startswith("_"):
        yield name, ast.parse(f"class Public: {text!r}").body[0]
    fields = [item for item in node.body if isinstance(item, ast.AnnAssign) and item.target.id[0] != "_"]
    if fields and not node.name.startswith("_"):
        signature = ", ".join(f"{item.target.id}: {ast.unparse(item.annotation)}" for item in fields)
        listed = (text or "").partition("Attributes:" if "Attributes:" in (text or "") else "Args:")[2]
        yield name, exposed(ast.parse(f"def fields({signature}): pass").body[0], f"Fields.\n\nArgs:{listed}")
    for item in node.body:
        if not isinstance(item, ast.FunctionDef) or "overload" in map(ast.unparse, item.decorator_list):
            continue
        # A constructor that only raises points to the functions that make the class.
        if item.name == "__init__" and not isinstance(item.body[0], ast.Raise):
            yield name, holder(exposed(item, ast.get_docstring(item) or text))
        elif item.name == "__call__" or not item.name.startswith("_"):
            yield f"{name}.{item.name}", holder(exposed(item, ast.get_docstring(item)))


def holder(method):
    node = ast.parse("class Public: 'Holds a method.'").body[0]
    node.body.append(method)
    return node


def faults(root):
    """What ruff finds, a line each."""
    lines, owners = ["from functools import cached_property", "from typing import Any"], ["", ""]
    for public in public_nodes(root).items():
        for name, node in pieces(*public):
            source = ast.unparse(node).splitlines()
            lines += source
            owners += [name] * len(source)
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--preview", "--exit-zero"]
    command += ["--select", RULES, "--config", "lint.pydocstyle.convention='google'"]
    command += ["--output-format", "json", "--stdin-filename", "public.py"]
    report = subprocess.check_output(command, input="\n".join(lines), encoding="utf-8")
    return [f"{owners[f['location']['row'] - 1]}: {f['code']} {f['message']}" for f in json.loads(report)]


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "sosgeom")
    sys.exit("\n".join(faults(folder.resolve())) or 0)
