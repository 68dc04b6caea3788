"""The folders import as the table in docs/development.md says."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import pymc_abc_partition as pap

PACKAGE = Path(pap.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs" / "development.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| (`.*?`) \|", PAGE.split("## Layout")[1].split("\n## ")[0], re.MULTILINE)
PLACES = [place for row in ROWS for place in re.findall(r"`(.*?)`", row)]


def files_of(place):
    return [PACKAGE / place] if place.endswith(".py") else list((PACKAGE / place).rglob("*.py"))


def imported_by(place):
    text = "".join(file.read_text(encoding="utf-8") for file in files_of(place))
    pattern = rf"^ *from {pap.__name__}([\w.]*) import (\w+)"
    modules = {f"{module}.{name}." for module, name in re.findall(pattern, text, re.MULTILINE)}
    dotted = {other: "." + other.removesuffix(".py").replace("/", ".") + "." for other in PLACES}
    return {other for other in PLACES if any(item.startswith(dotted[other]) for item in modules)}


def test_the_table_has_every_folder():
    listed = {file for place in PLACES for file in files_of(place)}
    rest = [file for file in PACKAGE.rglob("*.py") if file not in listed]
    assert [file for file in rest if file.parent != PACKAGE] == [PACKAGE / "_methods/__init__.py"]


@pytest.mark.parametrize("place", PLACES)
def test_a_folder_imports_only_those_listed_before_it(place):
    assert imported_by(place) <= set(PLACES[: PLACES.index(place) + 1])


def imports_by_module():
    """Return what each module imports of the package: anywhere, and for types alone too."""
    files = {
        ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): file
        for file in PACKAGE.rglob("*.py")
    }
    graph = {module: set() for module in files}
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(pap.__name__):
                source = node.module.split(".")[1:]
                for alias in node.names:
                    inner = ".".join([*source, alias.name])
                    graph[module].add(inner if inner in files else ".".join(source) or "__init__")
    return graph


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other_in_a_circle():
    graph = imports_by_module()
    assert circle_in(graph) is None
    graph["_methods.gibbs.sampler"].add("_methods.gibbs.setup")
    assert "_methods.gibbs.setup" in circle_in(graph)


def test_nor_do_the_files_and_folders_at_the_top():
    graph = {}
    for module, imported in imports_by_module().items():
        top = module.split(".")[0]
        graph.setdefault(top, set()).update({other.split(".")[0] for other in imported} - {top})
    assert circle_in(graph) is None
    graph["_arrays"].add("_numba")
    assert set(circle_in(graph)) == {"_arrays", "_numba"}


def test_abc_stands_apart_from_the_other_methods():
    assert "_methods/abc" not in imported_by("_methods/gibbs") | imported_by("_methods/learned")


def test_only_one_folder_reads_the_frames_of_pymc():
    readers = [file for file in PACKAGE.rglob("*.py") if "f_locals" in file.read_text("utf-8")]
    assert readers == [PACKAGE / "_pymc" / "internals.py"]
