"""Fails if modules of a crate import each other, directly or by way of others.

    python3 .ci/circles.py

A module counts together with everything inside it, so `a::x` using `b::y` makes `a` depend on `b`. A module and its own
parts may use each other. Names that a module only passes on are followed to their source. Code under `#[cfg(test)]` is
left out. Only written paths are seen, and not a method call on a value whose type is never named.
"""

import re
import sys
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

RustPath = tuple[str, ...]

COMMENT_OR_LITERAL = re.compile(r"""//.*|/\*[\s\S]*?\*/|\br(#*)"[\s\S]*?"\1|"(?:\\[\s\S]|[^"\\])*"|'(?:\\.|[^'\\])'""")
TOKEN = re.compile(r"#\[cfg\(test\)\]|::|\w+|\S")


@dataclass
class Module:
    file: Path
    imports: dict[str, RustPath] = field(default_factory=dict)
    paths: list[RustPath] = field(default_factory=list)


Crate = dict[RustPath, Module]


def tokens_of(file: Path) -> deque[str]:
    return deque(TOKEN.findall(COMMENT_OR_LITERAL.sub(" ", file.read_text())))


def take_item(tokens: deque[str]) -> deque[str]:
    """Takes tokens up to the `;` or the closing brace that ends an item."""
    item: deque[str] = deque()
    depth = 0
    while tokens:
        item.append(token := tokens.popleft())
        depth += (token in "([{") - (token in ")]}")
        if depth <= 0 and token in ";}":
            break
    return item


def take_use(tokens: deque[str], path: RustPath) -> Iterator[tuple[str, RustPath]]:
    """Takes what follows `use`, and yields each name that it brings in with its path."""
    while (token := tokens.popleft()) != "{":
        if token != "::" and not (token == "self" and path):
            path += (token,)
        if token != "::" and tokens[0] != "::":
            alias = [tokens.popleft(), tokens.popleft()][1] if tokens[0] == "as" else path[-1]
            yield alias, path
            return
    while tokens[0] != "}":
        yield from take_use(tokens, path)
        if tokens[0] == ",":
            tokens.popleft()
    tokens.popleft()


def read(crate: Crate, name: RustPath, file: Path, tokens: deque[str], folder: Path) -> None:
    """Adds a module to `crate`, with its parts, whose files are in `folder`."""
    module = crate[name] = Module(file)
    while tokens:
        token = tokens.popleft()
        if token == "#[cfg(test)]":
            take_item(tokens)
        elif token == "mod":
            part, body = tokens.popleft(), take_item(tokens)
            source = file
            if body[0] == ";":
                source = next(it for it in (folder / f"{part}.rs", folder / part / "mod.rs") if it.exists())
                body = tokens_of(source)
            read(crate, (*name, part), source, body, folder / part)
        elif token == "use" and tokens[0] != "<":
            for alias, path in take_use(tokens, ()):
                module.imports[alias] = path
                module.paths.append(path)
        elif token.isidentifier() and tokens and tokens[0] == "::":
            path = (token,)
            while tokens[0] == "::":
                tokens.popleft()
                path += (tokens.popleft(),)
            module.paths.append(path)


def resolve(crate: Crate, here: RustPath, path: RustPath) -> RustPath:
    """The module in which `path`, as written in `here`, ends. A path into another crate stays `here`."""
    for word in path:
        imported = crate[here].imports.get(word)
        if word == "crate":
            here = here[:1]
        elif word == "super":
            here = here[:-1]
        elif (*here, word) in crate:
            here = (*here, word)
        elif imported and (imported[0] in ("crate", "super", "self") or (*here, imported[0]) in crate):
            here = resolve(crate, here, imported)
        elif word != "self":
            break
    return here


def circles(crate: Crate) -> Iterator[str]:
    """Describes circles until none is left, each with a use for every link."""
    uses: dict[RustPath, dict[RustPath, str]] = defaultdict(dict)
    for name, module in crate.items():
        for path in module.paths:
            used = resolve(crate, name, path)
            fork = next((at for at, (a, b) in enumerate(zip(name, used, strict=False), 1) if a != b), None)
            if fork:
                uses[name[:fork]].setdefault(used[:fork], f"{module.file} uses {'::'.join(path)}")
    while True:
        try:
            TopologicalSorter(uses).prepare()
            return
        except CycleError as error:
            circle = error.args[1][::-1]
            links = [uses[user].pop(used) for user, used in pairwise(circle)]
            yield "\n  ".join([" -> ".join("::".join(name) for name in circle), *links])


def main() -> None:
    found: list[str] = []
    roots = sorted([*Path().glob("*/src/lib.rs"), *Path().glob("*/*/src/lib.rs")])
    if not roots:
        sys.exit("run this in the repository's top folder")
    for root in roots:
        crate: Crate = {}
        read(crate, (root.parts[-3],), root, tokens_of(root), root.parent)
        found += circles(crate)
    if found:
        sys.exit("\n".join([*found, "These modules import each other: move what both need into a module below them."]))


if __name__ == "__main__":
    main()
