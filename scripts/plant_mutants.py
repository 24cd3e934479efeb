"""Rewrites a copy of table/ and limiter/ with every mutant, and prints one line for each.

A mutant negates a comparison, drops a statement, or doubles a constant (0 becomes 1). In a shift or
a mask, where one free bit is as good as another, the constant becomes 0 instead.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from clang.cindex import Cursor, CursorKind, Index, TypeKind  # type: ignore[import]

FOLDERS = ("rrl_core/table", "rrl_core/limiter")
COMPARISONS = {b"<", b"<=", b">", b">=", b"==", b"!="}
BIT_OPERATORS = {b"<<", b">>", b"&", b"|", b"^"}
# What stands before and after the source of each kind.
FORMS = {
    "flipped": ("(mutant::is_on({}) != (", "))"),
    "dropped": ("if (!mutant::is_on({})) ", ""),
    "doubled": ("mutant::doubled({}, ", ")"),
    "zeroed": ("mutant::zeroed({}, ", ")"),
}
STATEMENTS = {
    CursorKind.CALL_EXPR,
    CursorKind.BINARY_OPERATOR,
    CursorKind.COMPOUND_ASSIGNMENT_OPERATOR,
    CursorKind.UNARY_OPERATOR,
    CursorKind.CSTYLE_CAST_EXPR,
    CursorKind.UNEXPOSED_EXPR,
}
NUMBERS = {
    TypeKind.UCHAR,
    TypeKind.USHORT,
    TypeKind.INT,
    TypeKind.UINT,
    TypeKind.LONG,
    TypeKind.ULONG,
}


@dataclass(frozen=True, order=True)
class Site:
    path: Path
    start: int
    end: int
    kind: str


class Finder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.texts = {
            path: path.read_bytes() for folder in FOLDERS for path in (root / folder).iterdir()
        }

    def all_sites(self) -> list[Site]:
        whole = "".join(f'#include "{path}"\n' for path in self.texts if path.suffix == ".hpp")
        sites: set[Site] = set()
        for path in [Path("headers.cpp"), *(each for each in self.texts if each.suffix == ".cpp")]:
            unit = Index.create().parse(
                str(path), ["-std=c++20", f"-I{self.root}"], [("headers.cpp", whole)]
            )
            if errors := [str(each) for each in unit.diagnostics if each.severity >= each.Error]:
                sys.exit("\n".join(errors))
            for node in unit.cursor.get_children():
                if (own := Path(str(node.location.file))) in self.texts:
                    sites.update(self.sites_in(node, own, False, False))
        return sorted(sites)

    def is_named_number(self, node: Cursor) -> bool:
        definition = node.referenced
        return (
            node.kind == CursorKind.DECL_REF_EXPR
            and node.type.get_canonical().kind in NUMBERS
            and definition.kind == CursorKind.VAR_DECL
            and any(token.spelling == "constexpr" for token in definition.get_tokens())
        )

    def sites_in(self, node: Cursor, path: Path, in_body: bool, in_bits: bool) -> Iterator[Site]:
        text, children = self.texts[path], list(node.get_children())
        start, end = node.extent.start.offset, node.extent.end.offset
        # What the compiler works out cannot change at run time. Its uses are changed instead.
        if node.kind in (CursorKind.VAR_DECL, CursorKind.IF_STMT, CursorKind.DECL_STMT):
            if text.startswith((b"constexpr", b"static constexpr"), start):
                return
            if text.startswith(b"if constexpr", start):
                children = children[1:]
        if text.startswith(b"static_assert", start):
            return
        if node.kind == CursorKind.COMPOUND_STMT:
            in_body = True
            for child in children:
                first = child.extent.start.offset
                # A prefetch changes only the time.
                if child.kind in STATEMENTS and b"prefetch(" not in text[first : first + 20]:
                    yield Site(path, first, child.extent.end.offset, "dropped")
        elif in_body and node.kind == CursorKind.BINARY_OPERATOR:
            operator = text[children[0].extent.end.offset : children[1].extent.start.offset]
            in_bits = operator.strip() in BIT_OPERATORS
            if operator.strip() in COMPARISONS:
                yield Site(path, start, end, "flipped")
        elif in_body and (node.kind == CursorKind.INTEGER_LITERAL or self.is_named_number(node)):
            line = text[text.rfind(b"\n", 0, start) : start]
            # These take only constants, and a default argument has no source here.
            if start != end and b"prefetch(" not in line and b"std::array<" not in line:
                yield Site(path, start, end, "zeroed" if in_bits else "doubled")
        for child in children:
            if Path(str(child.extent.start.file)) == path and start <= child.extent.start.offset:
                yield from self.sites_in(child, path, in_body, in_bits)


def main(root: Path) -> None:
    finder = Finder(root)
    insertions: dict[Path, list[tuple[int, int, int, str]]] = defaultdict(list)
    for number, site in enumerate(finder.all_sites(), 1):
        before, after = FORMS[site.kind]
        length = site.end - site.start + (1 if site.kind == "dropped" else 0)
        # At one place, what closes comes first, and the longer encloses the shorter.
        insertions[site.path] += [
            (site.start, 1, -length, before.format(number)),
            (site.end, 0, length, after),
        ]
        text = finder.texts[site.path]
        line = text.count(b"\n", 0, site.start) + 1
        source = " ".join(text[site.start : site.end].decode().split())
        whole = text.splitlines()[line - 1].decode().strip()
        print(f"{site.path.relative_to(root)}:{line}: {site.kind} {source[:60]} in: {whole}")
    for path, inserted in insertions.items():
        text = finder.texts[path]
        for place, _, _, addition in sorted(inserted, reverse=True):
            text = text[:place] + addition.encode() + text[place:]
        path.write_bytes(b'#include "tests/system/mutant.hpp"\n' + text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
