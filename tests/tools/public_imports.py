"""Fails if the code in some folders imports anything of adaptcut but its public names. See `make lint`."""

import ast
import sys
from importlib import import_module
from pathlib import Path

PUBLIC_MODULES = ("adaptcut", "adaptcut.gallery", "adaptcut.testing", "adaptcut.theory")


def is_public(name):
    """Whether a dotted name is a public module, an exported name, or lies within one."""
    module = max((m for m in PUBLIC_MODULES if f"{name}.".startswith(f"{m}.")), key=len)
    rest = name.removeprefix(module).split(".")[1:]
    return not rest or rest[0] in import_module(module).__all__


def private_uses(source):
    """The line and the name of each private import, and of each private attribute of the imported package."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    package_names = {alias.asname or "adaptcut" for alias in imported if alias.name == "adaptcut"}
    used = [(alias.lineno, alias.name) for alias in imported]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and not node.level:
            used += [(node.lineno, f"{node.module}.{alias.name}") for alias in node.names]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in package_names:
            used.append((node.lineno, f"adaptcut.{node.attr}"))
    return sorted((line, name) for line, name in used if name.split(".")[0] == "adaptcut" and not is_public(name))


if __name__ == "__main__":
    files = [file for folder in sys.argv[1:] for file in Path(folder).rglob("*.py")]
    found = [
        f"{file}:{line}: {name} is not public" for file in files for line, name in private_uses(file.read_text("utf-8"))
    ]
    sys.exit("\n".join(found) or 0)
