import pytest
from layers import built_objects, call_graph, circles, count_lines, forbidden_includes, impure_calls

from harness.paths import ROOT, SEALWIRE
from harness.process import run

HEADERS = [
    "include/sealwire/ofp.h",
    "lib/crypto/aead.h",
    "lib/ofp/link.h",
    "os/log.h",
    "cli/output.h",
    "lib/mesh/peers.h",
    "runtime/child.h",
    "services/ofp/messages.h",
    "services/ofp/parent/pins.h",
    "services/ofp/worker/links.h",
    "services/ofp/worker/worker.h",
]
MAX_CLI_LINES = 14_000


def test_each_file_includes_only_the_layers_below_it():
    assert list(forbidden_includes(ROOT)) == []


def test_no_files_call_each_other_in_a_circle():
    objects = built_objects(ROOT, SEALWIRE.parent)
    assert {"cli/main.c", "runtime/child.c", "lib/mesh/enrol/hub.c"} <= set(objects)
    assert circles(call_graph(objects)) == []


def test_the_commands_stay_small():
    assert 0 < count_lines(ROOT / "cli") < MAX_CLI_LINES


def test_the_library_does_no_io():
    assert impure_calls(SEALWIRE.with_name("libsealwire.a")) == set()


@pytest.mark.parametrize(
    ("source", "header"),
    [
        ("lib/lwf/a.c", "ofp/link.h"),
        ("lib/lwf/a.c", "../ofp/link.h"),
        ("lib/lwf/deep/a.h", "sealwire/ofp.h"),
        ("include/sealwire/lwf.h", "sealwire/ofp.h"),
        ("include/sealwire/lwf.h", "crypto/aead.h"),
        ("lib/core/a.c", "crypto/aead.h"),
        ("lib/crypto/a.c", "ofp/link.h"),
        ("lib/ofp/a.c", "os/log.h"),
        ("lib/ofp/a.c", "sodium.h"),
        ("os/a.c", "sealwire/ofp.h"),
        ("os/a.c", "cli/output.h"),
        ("cli/ofp/a.c", "ofp/link.h"),
        ("cli/ofp/a.c", "openssl/evp.h"),
        ("lib/ofp/a.c", "mesh/peers.h"),
        ("lib/mesh/a.c", "os/log.h"),
        ("os/a.c", "runtime/child.h"),
        ("runtime/a.c", "mesh/peers.h"),
        ("runtime/a.c", "sealwire/ofp.h"),
        ("runtime/a.c", "services/ofp/messages.h"),
        ("services/ofp/a.c", "cli/output.h"),
        ("services/ofp/a.c", "ofp/link.h"),
        ("services/ofp/worker/a.c", "services/ofp/parent/pins.h"),
        ("services/ofp/parent/a.c", "../worker/links.h"),
        ("services/ofp/client/a.c", "services/ofp/worker/worker.h"),
    ],
)
def test_a_planted_include_is_found(tmp_path, source, header):
    for name, text in (dict.fromkeys(HEADERS, "") | {source: f'#include "{header}"\n'}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(forbidden_includes(tmp_path)) == [(source, header)]


def test_planted_calls_are_found(tmp_path):
    source = """
        #include <stdio.h>
        #include <string.h>
        #include <time.h>
        #include <unistd.h>
        long f(char *s) { return printf("%zu", strlen(s)) + time(NULL) + write(1, s, 1); }
    """
    compiler = "cc", "-O2", "-D_FORTIFY_SOURCE=2", "-xc", "-c", "-"
    run(*compiler, "-o", tmp_path / "a.o", input=source)
    assert impure_calls(tmp_path / "a.o") == {"printf", "time", "write"}


def test_a_planted_circle_is_found(tmp_path):
    objects = {}
    for name, callee in {"a": "b", "b": "c", "c": "a", "outside": "a"}.items():
        objects[name] = tmp_path / f"{name}.o"
        source = f"void {callee}(void); void {name}(void) {{ {callee}(); }}"
        run("cc", "-xc", "-c", "-", "-o", objects[name], input=source)
    assert circles(call_graph(objects)) == [["a", "b", "c"]]


def test_planted_lines_are_counted(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "a.h").write_text("\n")
    (tmp_path / "deep/a.c").write_text("\n" * MAX_CLI_LINES)
    assert count_lines(tmp_path) == MAX_CLI_LINES + 1
