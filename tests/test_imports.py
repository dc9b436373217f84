"""No module of fsgui imports itself by way of others."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fsgui


def modules_in(package):
    """Each module's file, by its dotted name."""
    return {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in sorted(package.rglob("*.py"))
    }


def imports_of(module, modules):
    """Wherever they stand: at the top, inside a function or under TYPE_CHECKING."""
    path, found = modules[module], set()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                submodule = f"{origin}.{alias.name}"
                found.add(submodule if submodule in modules else origin)
    return sorted(found & modules.keys())


def circles_in(package):
    """Each as a list of modules, of which each imports the next. The last is the first again."""
    modules = modules_in(package)
    imports = {module: imports_of(module, modules) for module in modules}
    circles = []
    while True:
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            circles.append(circle)
            imports[circle[0]].remove(circle[1])  # so that the next search finds another
        else:
            return circles


def test_no_modules_import_each_other_in_a_circle():
    circles = [" → ".join(circle) for circle in circles_in(Path(fsgui.__file__).parent)]
    assert not circles, "Move what these modules share into one below them:\n" + "\n".join(circles)


@pytest.mark.parametrize(
    "closing_import",
    [
        "import package.first",
        "from . import first",
        "def later():\n    from package import first",
        "if TYPE_CHECKING:\n    from package.first import Name",
    ],
)
def test_a_circle_is_found_wherever_the_import_stands(tmp_path, closing_import):
    package = tmp_path / "package"
    package.mkdir()
    (package / "first.py").write_text("from package.second import Name")
    (package / "second.py").write_text(closing_import)
    assert [set(circle) for circle in circles_in(package)] == [{"package.first", "package.second"}]
