"""Runs the examples on a page of the docs. A `text` block shows what the example just above it prints.

`python -m tests.project.shown_output docs/library.md` rewrites a page's shown output.
"""

import contextlib
import io
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.bonds import ROOT

_EXAMPLE = re.compile(r"```(?P<language>python|sh)\n(?P<code>.*?)```(\n\n```text\n(?P<shown>.*?)```)?", re.DOTALL)
_COMMAND = re.compile(r"^(\.venv/bin/)?cbpricer ")


def outputs_of(page):
    """Each example that can be run, with what it prints. A page's examples share their variables and their folder."""
    variables = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("examples").symlink_to(ROOT / "examples")
        for example in _EXAMPLE.finditer(page.read_text()):
            if example["language"] == "python":
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(example["code"], variables)
                yield example, printed.getvalue()
            elif commands := list(filter(_COMMAND.match, example["code"].splitlines())):
                yield example, "".join(map(_run, commands))


def _run(command):
    in_this_python = f"{shlex.quote(sys.executable)} -m app {_COMMAND.sub('', command)}"
    done = subprocess.run(in_this_python, shell=True, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rewrite(page):
    text = page.read_text()
    for example, printed in reversed(list(outputs_of(page))):
        if example["shown"] is not None:
            lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
            text = text[: example.start("shown")] + lines + text[example.end("shown") :]
    page.write_text(text)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        rewrite(Path(name).resolve())
