"""Gets the kernels ready. Run as a module, it compiles them to disk: all of them, or the groups that it is given."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from app.examples import CALLABLE, PRICES
from pricing_core import ExplainRequest, HedgeRequest, PriceRequest, explain, price_request, simulate_hedge
from pricing_core.base.version import engine_version
from pricing_core.numerics.compiling import NotCompiled, without_compiling
from pricing_core.numerics.compiling_notice import LOG
from pricing_core.numerics.kernel_cache import KernelCache, cache_root, has_disk_cache, missing_kernels

_SOFT_CALL = {"start": "2025-03-17", "price": 100, "notice_days": 30, "trigger": {"level": 1.3, "days": 2, "window": 3}}
_SHORT_RATE = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}


def _price(**changes: Any) -> None:
    price_request(PriceRequest.model_validate(CALLABLE | {"greeks": []} | changes))


def _examples(*, plain: bool) -> None:
    for name, example in PRICES.items():
        if name != "soft_call" and ("method" not in example["value"]) == plain:  # `_clauses` reaches its kernels
            price_request(PriceRequest.model_validate(example["value"]))


def _plain() -> None:
    _examples(plain=True)


def _clauses(**changes: Any) -> None:
    _price(bond=CALLABLE["bond"] | {"calls": [_SOFT_CALL]}, **changes)


def _trees() -> None:
    _examples(plain=False)


def _simulation() -> None:
    explain(ExplainRequest.model_validate(CALLABLE | {"method": {"name": "monte_carlo", "paths": 2000, "steps": 20}}))
    simulate_hedge(HedgeRequest.model_validate(CALLABLE | {"method": {"paths": 1000}}))
    _clauses(method={"name": "monte_carlo", "paths": 2000})  # for the table of a bond under notice


def _reference_schemes() -> None:
    _price(model={"short_rate": _SHORT_RATE}, method={"scheme": "yanenko", "tolerance": 1})


# By the module or package that each compiles, in the order of likely need. `plain` has the rest.
_GROUPS: dict[str, Callable[[], None]] = {
    "plain": _plain,
    "one_mesh": _clauses,
    "monte_carlo": _simulation,
    "tree": _trees,
    "reference_schemes": _reference_schemes,
}


def compile_all(stopping: threading.Event) -> None:
    """The compiler's memory is never given back, so children compile: one set for all the service's processes."""
    if missing_kernels():
        LOG.warning("Compiling the solvers, once. This can take a minute or two.")
        with ExitStack() as stack:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(stack.enter_context(open(_marker("lock"), "w")), fcntl.LOCK_EX)
            if missing_kernels() and not stopping.is_set():
                _compile_in_children(stopping)
    for group in () if has_disk_cache() else _GROUPS.values():
        if not stopping.is_set():
            group()


def ask_for(kernel: NotCompiled) -> None:
    """Has whichever process is compiling put this kernel's group first."""
    with suppress(OSError):
        _marker(_group_of(kernel.cache)).touch()


def _compile_in_children(stopping: threading.Event) -> None:
    """One a core. A group that a request waits for starts at once, and those that none waits for give way to it."""
    missing = {_group_of(each) for each in missing_kernels()}
    queue, running = [name for name in _GROUPS if name in missing], dict[str, subprocess.Popen[bytes]]()
    try:
        while (queue or running) and not stopping.wait(0.05):
            running = {name: child for name, child in running.items() if child.poll() is None}
            wanted = [name for name in (*queue, *running) if _marker(name).exists()]
            for name in sorted(queue, key=lambda each: each not in wanted):
                if name in wanted or len(running) < (os.cpu_count() or 1):
                    queue.remove(name)
                    running[name] = subprocess.Popen([sys.executable, "-P", "-m", __spec__.name, name])
            for name, child in running.items() if wanted and sys.platform != "win32" else ():
                if name not in (*wanted, "plain"):  # every price needs the plain solver, for its bond floor
                    with suppress(OSError):
                        os.setpriority(os.PRIO_PROCESS, child.pid, 19)
    finally:
        for child in running.values():
            child.kill()
            child.wait()
        for name in _GROUPS:
            _marker(name).unlink(missing_ok=True)


def _group_of(kernel: KernelCache | None) -> str:
    names = f"{kernel.module}.{kernel._name}".split(".") if kernel else []
    if "notice_table" in names:  # it is beside the PDE's kernel, but only simulation calls it
        return "monte_carlo"
    return next((name for name in _GROUPS if name in names), "plain")


def _marker(name: str) -> Path:
    return cache_root() / f"compiling-{engine_version()}.{name}"


def load_plain_from_disk() -> bool:
    """False if a kernel that a plain bond needs has yet to be compiled."""
    with suppress(NotCompiled), without_compiling():
        _plain()
        return True
    return False


def load_plain(stopping: threading.Event, is_compiled: Callable[[], bool]) -> None:
    """Loads what a plain bond needs as soon as it is on disk. The other kernels load at their first use."""
    while not (is_compiled() or stopping.wait(0.02)):
        if load_plain_from_disk():
            return
        stopping.wait(0.5)
    if not stopping.is_set():
        _plain()


def warm_up_leanly(stopping: threading.Event) -> None:
    compile_all(stopping)
    load_plain(stopping, lambda: True)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        LOG.disabled = True  # the process that started this one has said so
        _GROUPS[name]()
    if not sys.argv[1:]:
        compile_all(threading.Event())
        sys.exit(bool(missing_kernels()))
