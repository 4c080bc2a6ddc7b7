"""Sets up .venv with the pinned dependencies, then does one task. Needs only Python 3.11 or later.

serve [OPTIONS]      run the service
check [PYTEST ARGS]  ruff, mypy and the tests
test [PYTEST ARGS]   the tests alone
benchmark            speed and accuracy beside QuantLib and ORE
openapi              rewrite openapi/openapi.json
responses            record the replies that /docs shows
pin                  rewrite requirements/ from pyproject.toml (needs uv on the PATH)
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def run(*command: str) -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def install(group: str) -> None:
    requirements, stamp = ROOT / "requirements" / f"{group}.txt", ENVIRONMENT / f"{group}.installed"
    wanted = hashlib.sha256(requirements.read_bytes() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing {requirements.relative_to(ROOT)} into {ENVIRONMENT.name}", flush=True)
    if not any(ENVIRONMENT.glob("*.installed")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    run(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", str(requirements), "-e", ".")
    stamp.write_text(wanted)


def serve(arguments: list[str]) -> None:
    install("serve")
    command = [PYTHON, "-m", "app", "serve", *arguments]
    if os.name == "nt":
        run(*command)
    else:
        os.execv(PYTHON, command)  # so that signals reach the service itself


def check(arguments: list[str]) -> None:
    install("check")
    for tool in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]):
        run(PYTHON, "-m", *tool)
    test(arguments)


def test(arguments: list[str]) -> None:
    install("check")
    # A file's tests stay together, since they share servers that are slow to start.
    run(PYTHON, "-m", "pytest", "--numprocesses", "2", "--dist", "loadfile", "--no-loadscope-reorder", *arguments)


def benchmark(arguments: list[str]) -> None:
    install("benchmark")
    run(PYTHON, "-m", "benchmarks", *arguments)


def openapi(arguments: list[str]) -> None:
    install("serve")
    spec = "import json, app.api; print(json.dumps(app.api.create_api().openapi(), indent=2))"
    (ROOT / "openapi" / "openapi.json").write_bytes(subprocess.check_output([PYTHON, "-c", spec], cwd=ROOT))


def responses(arguments: list[str]) -> None:
    install("check")
    run(PYTHON, "-m", "scripts.record_responses")
    openapi(arguments)


def pin(arguments: list[str]) -> None:
    compile_pins = ["uv", "pip", "compile", "pyproject.toml", "-q", "--universal", "--python-version", "3.11"]
    compile_pins += ["--no-header", "--no-annotate", *arguments]
    run(*compile_pins, "-o", "requirements/serve.txt")
    compile_pins += ["-c", "requirements/serve.txt"]
    run(*compile_pins, "--group", "benchmark", "-o", "requirements/benchmark.txt")
    # The two share .venv, so what both need has one version.
    compile_pins += ["-c", "requirements/benchmark.txt"]
    run(*compile_pins, "--group", "check", "--all-extras", "-o", "requirements/check.txt")


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (serve, check, test, benchmark, openapi, responses, pin)}
    if sys.version_info < (3, 11) or len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    try:
        tasks[sys.argv[1]](sys.argv[2:])
    except KeyboardInterrupt:
        sys.exit(130)
