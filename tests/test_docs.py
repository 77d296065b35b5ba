"""The manual's examples run, and its links lead somewhere.

A page runs from top to bottom, in a folder that holds a copy of configs/:

- `python` blocks share a namespace.
- `sh` blocks must succeed. `scripts/run` stands for `jaxalloc`; lines that call any other script are left out.
- A block that opens with `title="NAME"` after its language is saved under that name.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock
from urllib.parse import unquote

import jax
import pytest

from jaxalloc.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"(?ms)^( *)```(\w*)([^\n]*)\n(.*?)^ *```$")
OTHER_SCRIPT = re.compile(r"scripts/(?!run\b)|\.ci/run")
COMMANDS = ("jaxalloc", "scripts/run")


class Block(NamedTuple):
    line: int
    language: str
    title: str | None
    code: str


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    for match in FENCE.finditer(text):
        indent, language, attributes, code = match.groups()
        title = re.search(r'title="(.+?)"', attributes)
        line = text.count("\n", 0, match.start(4))
        yield Block(line, language, title and title[1], re.sub(f"(?m)^{indent}", "", code))


def run_page(page):
    namespace = {"__name__": "__main__"}
    for block in blocks_of(page):
        if block.title:
            Path(block.title).parent.mkdir(parents=True, exist_ok=True)
            Path(block.title).write_text(block.code, encoding="utf-8")
        if block.language == "python":
            # Padded, so that a traceback shows the page's own lines.
            exec(compile("\n" * block.line + block.code, str(page), "exec"), namespace)
        elif block.language == "sh":
            run_shell(block.code, f"{page.name}, line {block.line}")


def run_shell(code, place):
    lines = [line for line in code.replace("\\\n", " ").splitlines() if not OTHER_SCRIPT.search(line)]
    bare = [line for line in (re.sub(r"(^|\s)#.*", "", line) for line in lines) if line.strip()]
    if all(line.split()[0] in COMMANDS and not re.search(r"[|&;<>$*`~]", line) for line in bare):
        # In this process, JAX is imported and each program compiled only once.
        for line in bare:
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(line)[1:])
            assert stop.value.code == 0, f"{place}: {line}"
    else:
        assert subprocess.run(["sh", "-ec", "\n".join(lines)], stdin=subprocess.DEVNULL).returncode == 0, place


def prose_of(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub("`[^`\n]*`", "", prose_of(page))):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors_of(target)):
            yield link


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ +(.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    (tmp_path / "scripts").mkdir()
    for name in ("run", "jaxalloc"):
        (tmp_path / "scripts" / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m jaxalloc "$@"\n')
        (tmp_path / "scripts" / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    # The cache is a setting of the whole process, which other tests share.
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    path = os.pathsep.join([str(tmp_path / "scripts"), str(Path(sys.executable).parent), os.environ["PATH"]])
    with mock.patch.dict(os.environ, PATH=path, XDG_CACHE_HOME=str(tmp_path / ".cache")):
        yield tmp_path


@pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(block.language in ("python", "sh") for block in blocks_of(page))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, workplace):
    # As for a user. Optax does not keep to the strict rules of the other tests.
    with jax.numpy_dtype_promotion("standard"):
        run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_resolve(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize(
    "block", ["python\nassert 1 > 2", "sh\nscripts/run solve absent.toml", "sh\njaxalloc solve absent.toml > log\ntrue"]
)
def test_a_broken_example_is_noticed(workplace, block):
    (workplace / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises(AssertionError):
        run_page(workplace / "page.md")


def test_a_broken_link_is_noticed(tmp_path):
    (tmp_path / "page.md").write_text("## A `b`, c\n[1](#a-b-c) [2](page.md#d) [3](absent.md) [4](https://example.org)")
    assert list(broken_links(tmp_path / "page.md")) == ["page.md#d", "absent.md"]
