"""Run the examples in the docs, each page in an empty folder: python .ci/run_docs.py [PAGE...]

A page's `sh` blocks and the `python` blocks between them run in order, the latter as one script. A block whose first
line is a comment holding only a path is saved there. A `text` block must be in what was printed.
The examples of docs/docstrings.md are the package's doctests.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w/.-]+\.\w+)\n")


def output_of(command: list[str], folder: str) -> str:
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"{command[-1]}\n{run.stdout}\n{run.stderr}")
    return run.stdout


def run_page(page: Path, folder: str) -> None:
    if page.name == "docstrings.md":
        output_of([sys.executable, "-m", "pytest", "-q", "--doctest-modules", str(ROOT / "glmgof")], folder)
    script, shown = "import importlib, subprocess\n", []
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := FILE_NAME.match(code):
            Path(folder, name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            script += f"subprocess.run(['bash', '-ec', {code!r}], check=True)\nimportlib.invalidate_caches()\n"
        elif language == "python":
            script += code
        elif language == "text":
            shown += code.splitlines()
    printed = " ".join(output_of([sys.executable, "-u", "-c", script], folder).split())
    if stale := [line for line in shown if line.strip() != "..." and " ".join(line.split()) not in printed]:
        sys.exit("\n".join([f"{page.name} shows what its examples do not print:", *stale, "", printed]))


if __name__ == "__main__":
    everything = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]
    for page in map(Path, sys.argv[1:] or everything):
        with tempfile.TemporaryDirectory() as folder:
            run_page(page, folder)
        print("ran", page.parent.name, page.name)
