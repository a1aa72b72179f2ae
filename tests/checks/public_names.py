#!/usr/bin/python3
"""Checks that every public name has a doc comment, and an entry in docs/reference.md.

A public name is one in namespace runge and outside detail, or a public member or enumerator of such a name. clang
finds the names, so a new one cannot escape. A member whose comment starts with "Internal:" needs no entry.
"""

import re
import subprocess
import sys
from pathlib import Path

from clang.cindex import AccessSpecifier, CursorKind, Diagnostic, Index, TranslationUnit

ROOT = Path(__file__).resolve().parents[2]

TYPES = {CursorKind.STRUCT_DECL, CursorKind.CLASS_DECL, CursorKind.CLASS_TEMPLATE, CursorKind.ENUM_DECL}
NAMED = TYPES | {
    CursorKind.CONCEPT_DECL,
    CursorKind.CONSTRUCTOR,
    CursorKind.CONVERSION_FUNCTION,
    CursorKind.CXX_METHOD,
    CursorKind.ENUM_CONSTANT_DECL,
    CursorKind.FIELD_DECL,
    CursorKind.FUNCTION_DECL,
    CursorKind.FUNCTION_TEMPLATE,
    CursorKind.TYPE_ALIAS_DECL,
    CursorKind.TYPE_ALIAS_TEMPLATE_DECL,
    CursorKind.TYPEDEF_DECL,
    CursorKind.UNEXPOSED_DECL,  # libclang has no kind for a variable template
    CursorKind.USING_DECLARATION,
    CursorKind.VAR_DECL,
}

# Users reach members of these types in detail. Each has the public name in whose entry those members belong, and
# the members that users may not rely on.
REACHED = {
    "report": ("result", set()),
    "event_extra": ("event", {"kind", "is_batch", "fn", "action", "count"}),
    "at_times_extra": ("at_times", {"kind", "times", "action"}),
}


def parse_library():
    source = "".join(f"#include <runge/{header.name}>\n" for header in sorted((ROOT / "include/runge").glob("*.hpp")))
    mpi = subprocess.check_output(["mpicxx.openmpi", "--showme:incdirs"], text=True).split()
    flags = ["-std=c++20", "-fopenmp", "-DOMPI_SKIP_MPICXX", f"-I{ROOT}/include"]
    flags += [f"-isystem{folder}" for folder in ["/usr/include/eigen3", *mpi]]
    unit = Index.create().parse("all.cpp", flags, [("all.cpp", source)], TranslationUnit.PARSE_SKIP_FUNCTION_BODIES)
    errors = [str(found) for found in unit.diagnostics if found.severity >= Diagnostic.Error]
    if errors:
        sys.exit("\n".join(errors))
    return unit


def only_guides_the_compiler(cursor):
    """Whether this is a deduction guide, or an overload that exists to refuse a wrong call with a clear message."""
    return cursor.spelling.startswith("<deduction guide") or "any_argument" in cursor.type.spelling


def members(scope):
    hidden = (AccessSpecifier.PRIVATE, AccessSpecifier.PROTECTED)
    for cursor in scope.get_children():
        if cursor.kind in NAMED and cursor.access_specifier not in hidden and not only_guides_the_compiler(cursor):
            yield cursor


def public_declarations(namespace):
    """Yields (owner, declaration). The owner is None for a name at namespace scope."""
    in_detail = namespace.spelling == "detail"
    for cursor in members(namespace):
        if not in_detail:
            yield None, cursor
            if cursor.kind in TYPES:
                yield from ((cursor.spelling, member) for member in members(cursor))
        elif cursor.kind in TYPES and cursor.spelling in REACHED:
            owner, internal = REACHED[cursor.spelling]
            yield from ((owner, member) for member in members(cursor) if member.spelling not in internal)
    for cursor in namespace.get_children():
        if cursor.kind == CursorKind.NAMESPACE and not in_detail:
            yield from public_declarations(cursor)


def read_entries():
    """Maps each name in a heading, or in the first cell of a row, to the text of its section. A heading wins."""
    sections = re.split(r"^(?=##+ )", (ROOT / "docs/reference.md").read_text(), flags=re.M)
    entries = {}
    for place in (r"^\| ([^|]*)", r"^##+ (.*)"):
        for section in sections:
            for text in re.findall(place, section, re.M):
                entries.update((name, section) for name in re.findall(r"`(operator[^`(]+|\w+)", text))
    return entries


def blocks(section, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", section, re.M | re.S))


def mentions(text, name):
    return re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text) is not None


def fault_of(owner, cursor, entries):
    name = cursor.spelling
    if not cursor.raw_comment:
        return "has no doc comment"
    if owner:
        if "Internal:" in cursor.raw_comment:
            return None
        is_constructor = name.split("<")[0] in (owner, cursor.semantic_parent.spelling)
        section = entries.get(owner, "")
        code = blocks(section, "text") + " ".join(re.findall(r"`[^`\n]+`", section))
        return None if mentions(code, owner if is_constructor else name) else f"is missing from the entry of {owner}"
    if name.startswith("operator"):
        return None if any(name in blocks(section, "text") for section in entries.values()) else "has no signature"
    if name not in entries:
        return "has no entry in the reference"
    if cursor.type.spelling.endswith("_method"):  # a method is a constant, with a row in a table
        return None
    if not mentions(blocks(entries[name], "text"), name):
        return "has no signature in its entry"
    return None if mentions(blocks(entries[name], "cpp"), f"runge::{name}") else "has no line of use in its entry"


def main():
    entries = read_entries()
    checked = faults = 0
    for namespace in parse_library().cursor.get_children():
        if namespace.kind == CursorKind.NAMESPACE and namespace.spelling == "runge":
            for owner, cursor in public_declarations(namespace):
                checked += 1
                if fault := fault_of(owner, cursor, entries):
                    faults += 1
                    print(f"{cursor.location.file}:{cursor.location.line}: {cursor.spelling} {fault}")
    print(f"{checked} public declarations, {faults} faults")
    return faults > 0 or checked == 0


if __name__ == "__main__":
    sys.exit(main())
