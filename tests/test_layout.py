"""Rules of the source tree that import-linter cannot state."""

import ast
from collections import Counter
from pathlib import Path

import lpauction as lp
from lpauction.core import choices
from lpauction.designs.family import FAMILIES

PACKAGE = Path(lp.__file__).parent


def nodes(folder, kind):
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in folder.rglob("*.py"))
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def test_no_two_classes_share_a_name():
    names = Counter(node.name.lstrip("_") for node in nodes(PACKAGE, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_report_runs_no_mechanism():
    called = {getattr(node.func, "attr", None) for node in nodes(PACKAGE / "report", ast.Call)}
    assert "plot" in called
    assert called.isdisjoint({"run", "play", "bind", "expected"})


def test_the_commands_offer_every_family_and_method():
    assert tuple(FAMILIES) == choices.FAMILIES
    assert {method for each in FAMILIES.values() for method in each.methods} == {*choices.METHODS}
