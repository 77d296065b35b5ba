"""Run the core tests of both engines on the newest JAX, in an environment of its own.

Run it with a Python that has the `dev` extra. New releases of JAX soon leave old Pythons behind, so it takes the newest
Python on the PATH or under pyenv.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from jaxalloc.kernels import fusion

ROOT = Path(__file__).resolve().parent.parent
UV = (sys.executable, "-m", "uv", "--quiet", "--native-tls")
OLDEST_PYTHON = (3, 12)
"""What the newest JAX needs."""
CORE_TESTS = (
    "tests/ga/test_forms.py::test_the_kernel_the_form_and_the_width_change_nothing[plain]",
    "tests/hybrid/test_kernels.py::test_the_books_balance_and_both_forms_make_the_same_steps[False]",
)


def newest_python() -> Path | None:
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = [
        ((3, int(name[1])), path)
        for folder in folders
        for path in folder.glob("python3.*")
        if (name := re.fullmatch(r"python3\.(\d+)", path.name))
    ]
    for version, path in sorted(found, reverse=True):
        # pyenv puts a stub for every version on the PATH, which fails unless that version is selected.
        if version >= OLDEST_PYTHON and subprocess.run([path, "-c", ""], capture_output=True).returncode == 0:
            return path
    return None


def main() -> int:
    if (base := newest_python()) is None:
        needed = ".".join(map(str, OLDEST_PYTHON))
        print(
            f"The newest JAX was NOT checked: it needs Python {needed} or newer, and none is on the PATH or in pyenv."
        )
        return 0
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "bin/python")
        subprocess.run([*UV, "venv", "--python", base, folder], check=True)
        wanted = ("--upgrade-package", "jax", "--requirements", "pyproject.toml", "pytest", "hypothesis")
        subprocess.run([*UV, "pip", "install", "--python", python, *wanted], cwd=ROOT, check=True)
        versions = "import jax, platform; print(f'JAX {jax.__version__} on Python {platform.python_version()}')"
        subprocess.run([python, "-c", versions], check=True)
        # Side by side with the tests: the trial that decides on a user's machine whether a CPU's loops are fused.
        with subprocess.Popen([python, "-c", fusion.TRIAL], cwd=ROOT, env={**os.environ, fusion.SWITCH: "1"}) as trial:
            tests = subprocess.run([python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *CORE_TESTS], cwd=ROOT)
        if trial.returncode:
            print("The newest JAX cannot fuse a CPU's loops: see jaxalloc/kernels/fusion.py.", file=sys.stderr)
        return 1 if tests.returncode or trial.returncode else 0


if __name__ == "__main__":
    sys.exit(main())
