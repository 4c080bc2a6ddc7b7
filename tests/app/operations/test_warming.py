"""The order in which a first start compiles the solvers."""

import threading
from types import SimpleNamespace

from app import warming
from pricing_core.numerics.compiling import NotCompiled
from pricing_core.numerics.kernel_cache import _CACHES
from pricing_core.solvers.monte_carlo import policy
from pricing_core.solvers.pde import one_mesh, plain_solver
from pricing_core.solvers.tree import trinomial


def test_the_solver_that_a_request_waits_for_is_compiled_first(tmp_path, monkeypatch):
    started = []

    class Compiler(SimpleNamespace):
        __class_getitem__ = classmethod(lambda cls, _: cls)

        def __init__(self, command):
            started.append(command[-1])
            super().__init__(poll=lambda: 0, pid=2**31 - 1, kill=lambda: None, wait=lambda: 0)

    missing = [plain_solver._solve._cache, one_mesh._solve._cache, trinomial.roll_back._cache, policy._run._cache]
    monkeypatch.setattr(warming, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(warming, "missing_kernels", lambda: missing)
    monkeypatch.setattr(warming.subprocess, "Popen", Compiler)
    warming.ask_for(NotCompiled(missing[-1].module, missing[-1]))
    warming._compile_in_children(threading.Event())
    assert started == ["monte_carlo", "plain", "one_mesh", "tree"]


def test_each_group_has_kernels_and_a_plain_bond_waits_for_no_other_solver():
    assert {warming._group_of(each) for each in _CACHES} == set(warming._GROUPS)
    assert warming._group_of(one_mesh._solve._cache) == "one_mesh"
    assert warming._group_of(one_mesh.notice_table._cache) == "monte_carlo"
