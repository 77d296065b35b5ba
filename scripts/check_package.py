"""Install the wheel, and then the last commit by its git URL, outside the checkout, and use each as a user would.

Run it with a Python that has the `dev` extra. Two of the new environments get links to the packages that the installed
metadata asks for, and to no others, so a dependency that is not declared is missing there. A third gets the lowest
version of each dependency that pyproject.toml allows, so a bound that is too low fails there.
"""

import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parent.parent
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
UV = (sys.executable, "-m", "uv", "--quiet", "--native-tls")
COMMAND_SECONDS = 600
BAD_INPUT = 2
# The first would find the checkout. With the second, each command would compile its dependencies' source anew.
UNSET_VARIABLES = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
CONFIGS = {
    "sweep": 'problems = ["model.xlsx"]\nmethod = "ga"\nseeds = 1\ngenerations = 3',
    "study": 'problem = "model.xlsx"\nmethod = "enumerate"\nvary.demand_scale = [1, 1.1]',
}
IMPORT_ALL = (
    "import importlib, pkgutil, jaxalloc\n"
    "for module in pkgutil.walk_packages(jaxalloc.__path__, 'jaxalloc.'): importlib.import_module(module.name)"
)
SWEEP_ON_DASK = (
    "import distributed, jaxalloc\n"
    "loopback = dict(protocol='tcp://', host='127.0.0.1', dashboard_address='127.0.0.1:0')\n"
    "with distributed.Client(processes=False, n_workers=1, **loopback) as client:\n"
    "    jaxalloc.sweep([jaxalloc.read('model.xlsx')], method='ga', seeds=1, generations=3, client=client)"
)


class Installation:
    """A new environment with jaxalloc, as yet without its dependencies, and a folder to work in."""

    def __init__(self, folder: Path, source: str) -> None:
        self.folder, self.python = folder, folder / "env/bin/python"
        venv.create(folder / "env", symlinks=True)
        shutil.copytree(ROOT / "configs", folder / "configs")
        self.run(*PIP, "--python", self.python, "install", "--quiet", "--no-deps", source)
        self.site = next(folder.glob("env/lib/*/site-packages"))
        self.package = next(iter(metadata.distributions(name="jaxalloc", path=[str(self.site)])))

    def link_dependencies(self, extras: Iterable[str] = ()) -> None:
        """Link to the packages of the Python that runs this script, which is quicker than installing them."""
        waiting, seen = list(requirements(self.package, extras)), set()
        while waiting:
            if (requirement := waiting.pop()) in seen or requirement.name == "jaxalloc":
                continue
            seen.add(requirement)
            found = metadata.distribution(requirement.name)
            require(requirement.specifier.contains(found.version, True), f"{found.version} is not {requirement}")
            for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (self.site / top).is_symlink():
                    (self.site / top).symlink_to(found.locate_file(top))
            waiting += requirements(found, requirement.extras)

    def install_lowest_dependencies(self, extras: Iterable[str] = ()) -> None:
        """Install the oldest allowed wheel of each declared dependency. What those need in turn is the newest."""
        declared = [str(requirement).partition(";")[0] for requirement in requirements(self.package, extras)]
        options = ("--python", self.python, "--resolution", "lowest-direct", "--only-binary", ":all:")
        self.run(*UV, "pip", "install", *options, *declared)

    def jaxalloc(self, arguments: str, status: int = 0) -> str:
        """Run the installed command, as `run` does."""
        return self.run(self.python.with_name("jaxalloc"), *arguments.split(), status=status)

    def run(self, *command: str | Path, status: int = 0) -> str:
        """The output of a command, which must exit with `status`."""
        environment = {name: value for name, value in os.environ.items() if name not in UNSET_VARIABLES}
        # Shared by the installations, so that the search is compiled once.
        environment["JAX_COMPILATION_CACHE_DIR"] = str(self.folder.parent / "cache")
        done = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=COMMAND_SECONDS
        )
        require(done.returncode == status, f"{' '.join(map(str, command))}: status {done.returncode}\n{done.stderr}")
        return done.stdout


def require(condition: object, failure: str) -> None:
    if not condition:
        sys.exit(f"Packaging is broken: {failure}")


def requirements(package: metadata.Distribution, extras: Iterable[str]) -> Iterator[Requirement]:
    """What the package needs on this Python, with these extras."""
    for requirement in map(Requirement, package.requires or ()):
        if not requirement.marker or any(requirement.marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            yield requirement


def tested_extras() -> set[str]:
    """The users' extras that `dev` includes. The others, such as the GPU's, cannot be tried here."""
    development = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]["dev"]
    return {extra for each in map(Requirement, development) if each.name == "jaxalloc" for extra in each.extras}


def check_main_job(installed: Installation) -> None:
    """The default engine solves the example, and `check` agrees with its cost."""
    result = json.loads(installed.jaxalloc("solve configs/car.toml --generations 3 --json --out design.json"))
    checked = json.loads(installed.jaxalloc("check configs/car.toml design.json --json"))
    require(checked["cost"] == result["cost"], f"solve reports {result['cost']}, and check {checked['cost']}")


def check_the_rest_without_extras(installed: Installation) -> None:
    """Every other command runs, with the paper's engine, a workbook and the reports."""
    installed.jaxalloc("--help")
    installed.jaxalloc("generate 6 3 --out generated.toml")
    shutil.copy(ROOT / "tests/formats/made_up.amxmi", installed.folder)
    installed.jaxalloc("convert made_up.amxmi model.xlsx")
    installed.jaxalloc("solve model.xlsx --method milp --out design.csv --report design.html")
    for command, config in CONFIGS.items():
        (installed.folder / "config.toml").write_text(config)
        installed.jaxalloc(f"{command} config.toml --out {command}")
    installed.jaxalloc("doctor")
    installed.jaxalloc("solve model.xlsx --method cpsat", status=BAD_INPUT)


def check_extras(installed: Installation) -> None:
    """OR-Tools and Dask each do their job."""
    installed.jaxalloc("solve model.xlsx --method cpsat")
    installed.run(installed.python, "-c", SWEEP_ON_DASK)


def check_files(installed: Installation) -> None:
    """The wheel holds every file of the package, templates included."""
    tracked = installed.run("git", "-C", ROOT, "ls-files", "jaxalloc").splitlines()
    missing = [name for name in tracked if (ROOT / name).exists() and not (installed.site / name).exists()]
    require(not missing, f"the wheel lacks {', '.join(missing)}")


def check_imports(installed: Installation) -> None:
    """Every import, even one inside a function that no command above reaches, is of a package that gets installed."""
    installed.link_dependencies(tested_extras())
    available = {path.name.partition(".")[0] for path in installed.site.iterdir()} | sys.stdlib_module_names
    for path in (installed.site / "jaxalloc").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                for name in [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]:
                    require(name.partition(".")[0] in available, f"{path.name} imports {name}, which is not declared")
    installed.run(installed.python, "-c", IMPORT_ALL)


def check_lowest_versions(installed: Installation) -> None:
    """The extras come second, since what they need could hide a bound of ours that is too low."""
    for requirement in requirements(installed.package, tested_extras()):
        has_bound = any(clause.operator in (">=", "==", "~=") for clause in requirement.specifier)
        require(has_bound, f"pyproject.toml gives no lowest version of {requirement.name}")
    installed.install_lowest_dependencies()
    check_main_job(installed)
    check_the_rest_without_extras(installed)
    installed.install_lowest_dependencies(tested_extras())
    check_extras(installed)


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        subprocess.run([*PIP, "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        (wheel,) = folder.glob("*.whl")
        installed = Installation(folder / "wheel", str(wheel))
        installed.link_dependencies()
        for check in (check_files, check_main_job, check_the_rest_without_extras, check_imports):
            check(installed)
        print(f"{wheel.name} installs and works.", flush=True)
        check_lowest_versions(Installation(folder / "lowest", str(wheel)))
        print("It works with the lowest declared versions.", flush=True)
        installed = Installation(folder / "git", f"git+{ROOT.as_uri()}")
        installed.link_dependencies()
        check_main_job(installed)
        print("The git URL installs and works.")


if __name__ == "__main__":
    main()
