import functools
import re

from harness.process import run

from .tools import commands_in, options_in, section


@functools.cache
def rendered(prefix, protocol=None):
    """The main page, or all of a protocol's as one."""
    pages = (prefix / "share/man/man1").glob(f"sealwire-{protocol}*" if protocol else "sealwire.1")
    text = "".join(run("mandoc", "-Tascii", "-Owidth=1000", page).stdout for page in pages)
    return re.sub(r".\x08", "", text)


def missing_from(text, names):
    return [name for name in names if not re.search(rf"(?<![\w-]){name}(?![\w-])", text)]


def test_pages_lint(prefix):
    """At the level `style`, mandoc also wants the pages that ours refer to to be installed."""
    result = run("mandoc", "-Tlint", "-Wstyle", *(prefix / "share/man/man1").iterdir(), expect=None)
    complaints = (result.stdout + result.stderr).splitlines()
    ignored = ("referenced manual not found", "outdated mandoc.db")
    assert [line for line in complaints if not any(text in line for text in ignored)] == []


def test_pages_cover_all_that_help_shows(prefix, help_pages):
    for words, text in help_pages.items():
        commands = [" ".join([*words[1:], command]) for command in commands_in(text)]
        variables = [re.search(r"\w+", line)[0] for line in section(text, "Environment")]
        page = rendered(prefix, *words[:1])
        assert missing_from(page, commands + options_in(text) + variables) == [], words


def test_the_main_page_leads_to_every_other(prefix):
    pages = [f"{page.stem}(1)" for page in (prefix / "share/man/man1").glob("sealwire-*")]
    assert "sealwire-lewes-tickets(1)" in pages
    assert [page for page in pages if page not in rendered(prefix).partition("SEE ALSO")[2]] == []


def test_the_ofp_page_covers_dialects_and_variables(prefix, tree):
    source = "".join(path.read_text() for path in tree.glob("services/ofp/**/*.c"))
    variables = re.findall(r'"((?:SEALWIRE_)?OFP_[A-Z]+)[="]', source)
    assert {"OFP_PEER", "SEALWIRE_OFP_SECRET"} <= set(variables)
    dialects = ["no-kex", "unsigned", "joined", "bare"]
    assert missing_from(rendered(prefix, "ofp"), variables + dialects) == []


def test_the_subnetra_page_covers_stock_options_and_config_keys(prefix, tree):
    options = options_in(run(prefix / "lib/sealwire/subnetrad", "--help").stderr)
    source = (tree / "lib/subnetra/config_read.c").read_text()
    keys = re.findall(r'\[KEY_\w+\] = \{ "(\w+)"', source)
    assert "--check" in options
    assert "local_id" in keys
    assert missing_from(rendered(prefix, "subnetra"), options + keys) == []
