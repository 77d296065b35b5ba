"""Write docs/reference.md from the public signatures and docstrings. A test fails while the page is out of date.

    python scripts/write_reference.py

It reads the source instead of importing it, so the page is the same under every version of Python and JAX.
"""

import ast
import functools
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "reference.md"
SUBMODULES = ("jaxalloc.batch", "jaxalloc.hybrid", "jaxalloc.ga", "jaxalloc.plot")
LINE_LENGTH = 100
FIELD_SECTION = re.compile(r"\n\n(?:Args|Attributes):\n((?: .*\n)* .*)")
HEAD = """# Python reference

Every public name. `python scripts/write_reference.py` writes this page from the docstrings, so edit those.
[The tutorial](tutorial.md) is the place to start."""

Definition = ast.FunctionDef | ast.ClassDef


@functools.cache
def parsed(module: str) -> ast.Module:
    path = ROOT.joinpath(*module.split("."))
    return ast.parse((path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8"))


def public_names(module: str) -> list[str]:
    assignments = (node for node in parsed(module).body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(node.value) for node in assignments if ast.unparse(node.targets[0]) == "__all__")


def definition_of(module: str, name: str) -> Definition:
    """Follow the imports to where a name is defined."""
    for node in parsed(module).body:
        if isinstance(node, Definition) and node.name == name:
            return node
    for node in ast.walk(parsed(module)):
        if isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return definition_of(node.module, alias.name)
    raise LookupError(f"{module} has no function or class {name}.")


def annotated(name: str, annotation: ast.expr | None, default: ast.expr | None) -> str:
    """`name: type = default`"""
    # Quotes around a whole annotation only put off its evaluation.
    kind = "" if annotation is None else ": " + ast.unparse(annotation).strip("'")
    return name + kind + ("" if default is None else f" = {ast.unparse(default)}")


def parameters(function: ast.FunctionDef) -> list[str]:
    arguments = function.args
    positional = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    listed = [annotated(each.arg, each.annotation, default) for each, default in zip(positional, defaults, strict=True)]
    if arguments.vararg or arguments.kwonlyargs:
        listed.append("*" + (arguments.vararg.arg if arguments.vararg else ""))
    for each, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        listed.append(annotated(each.arg, each.annotation, default))
    if arguments.kwarg:
        listed.append(f"**{arguments.kwarg.arg}")
    return [each for each in listed if each not in ("self", "cls")]


def signature(name: str, function: ast.FunctionDef) -> str:
    returns = "" if function.returns is None or function.name == "__init__" else ast.unparse(function.returns)
    end = ") -> " + returns.strip("'") if returns else ")"
    text = f"{name}({', '.join(parameters(function))}{end}"
    if len(text) > LINE_LENGTH:
        text = "\n".join([f"{name}(", *(f"    {each}," for each in parameters(function)), end])
    return f"```text\n{text}\n```"


def one_line(text: str) -> str:
    return " ".join(text.split())


def items_of(section: str) -> dict[str, str]:
    """The lines `name: meaning` of a section, each with the lines that are indented under it."""
    items = (one_line(item).partition(": ") for item in re.split(r"\n(?=\S)", textwrap.dedent(section)))
    return {name: meaning for name, _, meaning in items}


def bullets(meanings: dict[str, str]) -> str:
    return "\n".join(f"- `{name}`" + (f": {meaning}" if meaning else "") for name, meaning in meanings.items())


def prose(docstring: str) -> Iterator[str]:
    """The paragraphs of a docstring in Google's style, as Markdown."""
    for paragraph in re.sub(r"docs/([\w-]+\.md)", r"[\g<0>](\1)", docstring).strip().split("\n\n"):
        section = re.fullmatch(r"(?s)(\w+):\n( .*)", paragraph)
        if section is None:
            yield paragraph
        elif section[1] == "Example":
            yield f"```pycon\n{textwrap.dedent(section[2])}\n```"
        elif section[1] == "Args":
            yield bullets(items_of(section[2]))
        elif section[1] == "Raises":
            yield from (f"Raises `{error}`: {cause}" for error, cause in items_of(section[2]).items())
        else:
            yield f"{section[1]}: {one_line(section[2])}"


def is_property(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(decorator).endswith("property") for decorator in function.decorator_list)


def default_of(value: ast.expr | None) -> ast.expr | None:
    """A field's default, seen through a call to `dataclasses.field`."""
    if not isinstance(value, ast.Call):
        return value
    options = {keyword.arg: keyword.value for keyword in value.keywords}
    return ast.Call(options["default_factory"], [], []) if "default_factory" in options else options.get("default")


def attributes(cls: ast.ClassDef) -> Iterator[tuple[str, str, str]]:
    """The name, the declaration and the docstring of each field and property."""
    for node, following in zip(cls.body, [*cls.body[1:], None], strict=True):
        if isinstance(node, ast.AnnAssign):
            documented = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
            name, docstring = ast.unparse(node.target), following.value.value if documented else ""
            yield name, annotated(name, node.annotation, default_of(node.value)), docstring
        elif isinstance(node, ast.FunctionDef) and is_property(node):
            yield node.name, annotated(node.name, node.returns, None), ast.get_docstring(node) or ""


def describe_function(name: str, function: ast.FunctionDef) -> Iterator[str]:
    if not (docstring := ast.get_docstring(function)):
        raise ValueError(f"{name} is public, and needs a docstring.")
    yield signature(name, function)
    yield from prose(docstring)


def describe_class(cls: ast.ClassDef) -> Iterator[str]:
    if not (docstring := ast.get_docstring(cls)):
        raise ValueError(f"{cls.name} is public, and needs a docstring.")
    methods = [node for node in cls.body if isinstance(node, ast.FunctionDef) and not is_property(node)]
    if any("dataclass" in ast.unparse(decorator) for decorator in cls.decorator_list):
        # The other classes are not for users to construct.
        yield from (signature(cls.name, method) for method in methods if method.name == "__init__")
    meanings = items_of(section[1]) if (section := FIELD_SECTION.search(docstring)) else {}
    yield from prose(FIELD_SECTION.sub("", docstring))
    if cls.bases:
        yield "A subclass of " + " and ".join(f"`{ast.unparse(base)}`" for base in cls.bases) + "."
    fields = {
        declaration: meanings.pop(name, one_line(own_docstring))
        for name, declaration, own_docstring in attributes(cls)
        if not name.startswith("_")
    }
    if fields or meanings:
        yield bullets(fields | meanings)
    for method in methods:
        # JAX calls the methods that flatten a pytree.
        if not method.name.startswith(("_", "tree_")):
            yield f"#### {cls.name}.{method.name}"
            yield from describe_function(f"{cls.name}.{method.name}", method)


def describe_module(module: str) -> Iterator[str]:
    yield f"## {module}"
    yield from prose(ast.get_docstring(parsed(module)) or "")
    definitions = {name: definition_of(module, name) for name in public_names(module)}
    # Functions come first, so that `#study` leads to the function, and `#study-1` to the class.
    for name in sorted(definitions, key=lambda name: isinstance(definitions[name], ast.ClassDef)):
        node, title = definitions[name], f"{module}.{name}".removeprefix("jaxalloc.")
        yield f"### {title}"
        yield from describe_class(node) if isinstance(node, ast.ClassDef) else describe_function(title, node)


def reference() -> str:
    paragraphs = [paragraph for module in ("jaxalloc", *SUBMODULES) for paragraph in describe_module(module)]
    return "\n\n".join([HEAD, *paragraphs]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
