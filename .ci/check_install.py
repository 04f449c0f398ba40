"""Install netgraph into a clean environment outside the checkout, and use it as a user would.

The one argument is what pip should install: a wheel, or a URL such as git+file:///path.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "netgraph"
DATA_FILES = ("py.typed", "examples/*.toml", "display/*.html", "display/*.css")


def run(*command: object, folder: Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    words = list(map(str, command))
    done = subprocess.run(words, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}\n{' '.join(words)} ended with status {done.returncode}.")
    return done.stdout


def require_data_files(installed: Path) -> None:
    for pattern in DATA_FILES:
        wanted = [path.relative_to(SOURCE) for path in SOURCE.glob(pattern)]
        if not wanted:
            sys.exit(f"The checkout has no {pattern}.")
        if absent := [str(path) for path in wanted if not (installed / path).is_file()]:
            sys.exit(f"The installed package lacks {', '.join(absent)}.")


def check(requirement: str, scratch: Path) -> None:
    programs, folder = scratch / "env" / "bin", scratch / "work"
    folder.mkdir()
    venv.create(programs.parent, with_pip=True, symlinks=True)
    run(programs / "python", "-m", "pip", "install", "--quiet", requirement, folder=folder)
    home = run(
        programs / "python", "-c", "import netgraph; print(*netgraph.__path__)", folder=folder
    )
    installed = Path(home.strip())
    if not installed.is_relative_to(scratch):
        sys.exit(f"netgraph was imported from {installed}, not from the clean environment.")
    require_data_files(installed)
    run(programs / "netgraph", "demo", "--report", "out.html", folder=folder)
    page = (folder / "out.html").read_text(encoding="utf-8")
    if absent := [part for part in ("Estimate of w1", "<svg", "<img") if part not in page]:
        sys.exit(f"The demo's report lacks {', '.join(absent)}.")
    print(f"{requirement} installs, and its demo writes a report of {len(page):,} characters.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    given = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as name:
        check(str(given.resolve()) if given.exists() else sys.argv[1], Path(name).resolve())
