"""The order in which a first start compiles the solvers."""

import threading
from types import SimpleNamespace

from app import warming
from pricing_core.numerics.compiling import NotCompiled


def test_the_solver_that_a_request_waits_for_is_compiled_first(tmp_path, monkeypatch):
    started = []

    class Compiler(SimpleNamespace):
        __class_getitem__ = classmethod(lambda cls, _: cls)

        def __init__(self, command):
            started.append(command[-1])
            super().__init__(poll=lambda: 0, pid=2**31 - 1, kill=lambda: None, wait=lambda: 0)

    missing = [
        NotCompiled(f"pricing_core.solvers.{name}.kernel", None) for name in ("augmented", "tree", "monte_carlo")
    ]
    monkeypatch.setattr(warming, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(warming, "missing_kernels", lambda: missing)
    monkeypatch.setattr(warming.subprocess, "Popen", Compiler)
    warming.ask_for(missing[-1])
    warming._compile_in_children(threading.Event())
    assert started == ["monte_carlo", "augmented", "tree"]
