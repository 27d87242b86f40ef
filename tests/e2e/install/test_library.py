import re
import shlex
from pathlib import Path

import pytest

from harness.process import run

from .tools import JOBS, build, needed_libraries

CONSUMER = Path(__file__).parent / "consumer"


def check(program, shared, env=None):
    assert re.fullmatch(r"\d+\.\d+\.\d+\n", run(program, env=env).stdout)
    ours = [name for name in needed_libraries(program) if "sealwire" in name]
    assert ours == (["libsealwire.so.0"] if shared else [])


def build_consumer(directory, option):
    build("cmake", "-S", CONSUMER, "-B", directory, option)
    build("cmake", "--build", directory, "--parallel", JOBS)


@pytest.mark.parametrize("static", [[], ["--static"]], ids=["shared", "static"])
def test_pkg_config(prefix, tmp_path, static):
    env = {"PKG_CONFIG_PATH": prefix / "lib/pkgconfig", "LD_LIBRARY_PATH": prefix / "lib"}
    flags = run("pkg-config", *static, "--cflags", "--libs", "sealwire", env=env).stdout
    program = tmp_path / "program"
    strict = ["-std=c11", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    build("cc", *strict, *static, "-o", program, CONSUMER / "main.c", *shlex.split(flags))
    check(program, shared=not static, env=env)


def test_find_package(prefix, tmp_path):
    build_consumer(tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    check(tmp_path / "shared", shared=True)
    check(tmp_path / "static", shared=False)


def test_fetch_content(tree, tmp_path):
    repository = tmp_path / "sealwire.git"
    git = ["git", f"--git-dir={repository}", f"--work-tree={tree}"]
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    build("git", "init", "--bare", "--initial-branch=main", repository)
    build(*git, "add", "--", ".", ":!build", cwd=tree)
    build(*git, *settings, "commit", "--no-gpg-sign", "--no-verify", "--message=Copy")

    build_consumer(tmp_path / "out", f"-DREPOSITORY={repository.as_uri()}")
    check(tmp_path / "out/shared", shared=True)
    check(tmp_path / "out/plain", shared=True)
    check(tmp_path / "out/static", shared=False)
    assert "CMAKE_BUILD_TYPE:STRING=\n" in (tmp_path / "out/CMakeCache.txt").read_text()


def test_the_headers_the_list_and_the_exports_agree(prefix, tree):
    headers = "".join(path.read_text() for path in (prefix / "include/sealwire").iterdir())
    declared = set(re.findall(r"^SW_API [^(]*?(\w+)\(", headers, re.MULTILINE))
    symbols = run("nm", "-D", "--defined-only", "-j", prefix / "lib/libsealwire.so").stdout
    assert "sw_init" in declared
    assert set((tree / "lib/exports.txt").read_text().split()) == declared, "run `make exports`"
    assert set(symbols.split()) == declared


def test_the_static_library_keeps_to_its_prefix(prefix):
    symbols = run("nm", "-g", "--defined-only", "-j", prefix / "lib/libsealwire.a").stdout
    assert [name for name in symbols.split() if not name.startswith("sw_")] == []
