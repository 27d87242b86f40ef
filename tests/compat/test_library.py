"""A program that was built on release 0.1's headers works with today's library."""

import re

from harness.paths import ROOT
from harness.process import run

from .releases import NEW, OLD, OLD_TREE

SONAME = "libsealwire.so.0"
OLD_HEADERS, NEW_HEADERS = OLD_TREE / "include", ROOT / "include"
# These have no `size`, and may grow all the same, since callers never allocate one.
LIBRARY_ALLOCATES = {
    *("sw_lewes_session", "sw_lwf_event", "sw_ofp_event", "sw_ofp_peer", "sw_ofp_pin"),
    *("sw_subnetra_config", "sw_subnetra_peer_config", "sw_subnetra_problem"),
    *("sw_xenia_ceremony", "sw_xenia_consent"),
}


def exports(program):
    listing = run("nm", "--dynamic", "--defined-only", program.with_name(SONAME)).stdout
    return {line.split()[-1] for line in listing.splitlines()}


def compile_with(headers, *options, source=""):
    """`source` comes after every header that 0.1 had."""
    names = sorted(path.relative_to(OLD_HEADERS) for path in OLD_HEADERS.glob("*/*.h"))
    includes = "".join(f"#include <{name}>\n" for name in names)
    return run(
        "cc", "-std=c11", "-I", headers, *options, "-xc", "-", input=includes + source
    ).stdout


def old_declarations():
    """The headers' text, without comments and with macros unexpanded."""
    text = "".join(path.read_text() for path in sorted(OLD_HEADERS.glob("*/*.h")))
    return re.sub(r"/\*.*?\*/", "", text, flags=re.S)


def member_names(body):
    for declaration in body.split(";")[:-1]:
        if callback := re.search(r"\(\*(\w+)\)", declaration):
            yield callback[1]
        else:
            yield from re.findall(r"(\w+)(?:\[.*?\])*\s*(?:,|$)", declaration)


def abi_expressions():
    """C for each number that a program takes from the headers."""
    text = old_declarations()
    for name in re.findall(r"^#define (SW_\w+) +[^ \"]", text, re.M):
        if name != "SW_API":
            yield name
    for body in re.findall(r"\benum\s*\{(.*?)\}", text, re.S):
        yield from re.findall(r"(?:^|,)\s*(SW_\w+)", body)
    for body, struct in re.findall(r"typedef struct \{(.*?)\} (\w+);", text, re.S):
        members = list(member_names(body))
        if members[0] != "size" and struct not in LIBRARY_ALLOCATES:
            yield f"sizeof({struct})"
        for member in members:
            yield f"offsetof({struct}, {member})"
            yield f"sizeof((({struct} *)0)->{member})"


def test_every_export_is_still_there():
    assert "sw_init" in exports(OLD)
    assert exports(OLD) - exports(NEW) == set()


def test_every_function_has_the_same_type():
    """C lets a function be declared again, but only with the type that it has."""
    prototypes = re.findall(r"^SW_API [^;]+;", old_declarations(), re.M)
    assert len(prototypes) == len(exports(OLD))
    compile_with(NEW_HEADERS, "-fsyntax-only", source="\n".join(prototypes))


def test_constants_and_struct_layouts_are_the_same(tmp_path):
    lines = (f'printf("%s = %lld\\n", "{c}", (long long)({c}));\n' for c in abi_expressions())
    source = "#include <stdio.h>\nint main(void) {\n" + "".join(lines) + "}\n"

    def values(headers):
        compile_with(headers, "-o", tmp_path / "values", source=source)
        return set(run(tmp_path / "values").stdout.splitlines())

    old = values(OLD_HEADERS)
    assert {"SW_OK = 0", "offsetof(sw_text, at) = 0", "SW_LEWES_KEY_SIZE = 32"} <= old
    assert old - values(NEW_HEADERS) == set()


def test_the_examples_run_on_todays_library(tmp_path):
    sources = sorted(OLD_TREE.glob("examples/*.c"))
    assert sources
    env = {"LD_LIBRARY_PATH": NEW.parent}
    for source in sources:
        program = tmp_path / source.stem
        run("cc", "-I", OLD_HEADERS, "-o", program, source, OLD.with_name(SONAME))
        assert str(NEW.with_name(SONAME)) in run("ldd", program, env=env).stdout
        expected = (OLD_TREE / f"tests/examples/{source.stem}.txt").read_text()
        assert re.fullmatch(expected, run(program, env=env).stdout), source.name
