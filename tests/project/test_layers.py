import ast
import re
from functools import cache
from graphlib import TopologicalSorter

from tests.bonds import ROOT


@cache
def imports_of(source):
    return list(_imports_in(source))


def _imports_in(source):
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def importers(package, folder):
    sources = (ROOT / folder).rglob("*.py")
    return {path.name for path in sources if any(name.split(".")[0] == package for name in imports_of(path))}


def test_the_library_knows_nothing_of_the_service():
    for package in ("app", "cbpricer", "fastapi", "redis"):
        assert importers(package, "pricing_core") == set()


def test_quantlib_stays_behind_one_module():
    assert importers("QuantLib", "pricing_core") | importers("QuantLib", "app") == {"exchanges.py"}


def test_trading_days_are_never_counted_without_the_holidays_that_a_user_added():
    for source in (ROOT / "pricing_core").rglob("*.py"):
        assert not re.search(r",\s+[\w.]*bond\.calendar[,)]", source.read_text()), f"{source}: use trading_calendar"


# Each may import only those before it.
LAYERS = (
    *(
        "base",
        "numerics",
        "contract",
        "schedule",
        "market",
        "models",
        "rules",
        "solvers",
        "calibration",
        "request",
        "result",
    ),
    *(
        "assembly",
        "measures",
        "engines",
        "valuation",
        "repricing",
        "warnings",
        "pricing",
        "studies",
        "layouts",
        "__init__",
    ),
)


def test_the_librarys_layers_import_only_downwards():
    for source in (ROOT / "pricing_core").rglob("*.py"):
        own = LAYERS.index(source.relative_to(ROOT).parts[1].removesuffix(".py"))
        for name in imports_of(source):
            if name.split(".")[0] == "pricing_core":
                assert LAYERS.index([*name.split("."), "__init__"][1]) <= own, f"{source} imports {name}"


SOLVERS = ("pde", "reference_schemes", "tree", "monte_carlo")


def test_nothing_outside_a_solver_imports_its_insides():
    for source in (path for folder in ("app", "benchmarks", "pricing_core") for path in (ROOT / folder).rglob("*.py")):
        # The reference schemes are other time steps on the fixed grid, and so are part of that solver.
        own = ".".join(source.relative_to(ROOT).parts)
        places = own, own.replace("reference_schemes", "pde")
        for inside in (f"pricing_core.solvers.{solver}." for solver in SOLVERS):
            if not any(place.startswith(inside) for place in places):
                assert [name for name in imports_of(source) if name.startswith(inside)] == [], source


def test_no_modules_import_each_other_in_a_cycle():
    sources = [path for folder in ("app", "pricing_core") for path in (ROOT / folder).rglob("*.py")]
    graph = {".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports_of(path)) for path in sources}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(sources)
