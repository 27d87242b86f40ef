import pytest
from layers import forbidden_includes, impure_calls

from harness.paths import ROOT, SEALWIRE
from harness.process import run

HEADERS = [
    "include/sealwire/ofp.h",
    "lib/crypto/aead.h",
    "lib/ofp/link.h",
    "os/log.h",
    "cli/output.h",
]


def test_each_file_includes_only_the_layers_below_it():
    assert list(forbidden_includes(ROOT)) == []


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
