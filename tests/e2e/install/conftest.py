"""Everything is built in a copy of the sources, since other tests are using the real build."""

import shutil

import pytest

from harness.paths import ROOT

from .tools import all_help, make

SOURCES = ["CMakeLists.txt", "LICENSE", "Makefile"]
SOURCE_DIRECTORIES = ["cli", "cmake", "include", "lib", "os", "packaging", "runtime", "services"]
ONE_BUILD = "INSTALL_FROM=build/deb"  # so that the installs and the package compile once


@pytest.fixture(scope="session")
def tree(tmp_path_factory):
    tree = tmp_path_factory.mktemp("tree")
    for name in SOURCES:
        shutil.copy(ROOT / name, tree)
    for name in SOURCE_DIRECTORIES:
        shutil.copytree(ROOT / name, tree / name)
    return tree


@pytest.fixture(scope="session")
def prefix(tree, tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    make(tree, "install", ONE_BUILD, f"PREFIX={prefix}")
    return prefix


@pytest.fixture(scope="session")
def staged(tree, tmp_path_factory):
    """The DESTDIR of an install with the prefix /opt/sealwire."""
    destdir = tmp_path_factory.mktemp("destdir")
    make(tree, "install", ONE_BUILD, "PREFIX=/opt/sealwire", f"DESTDIR={destdir}")
    return destdir


@pytest.fixture(scope="session")
def help_pages(prefix):
    return all_help(prefix / "bin/sealwire")
