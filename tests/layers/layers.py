"""The layers of docs/architecture.md, as rules on what a file includes and what it calls."""

import re
from collections import defaultdict
from pathlib import Path

from harness.process import run

SOURCE_DIRECTORIES = ["include", "lib", "os", "runtime", "services", "cli"]
# These are no processes, but hold what several of them use.
SHARED_FOLDERS = ["services/lewes/tickets", "services/xenia/files", "services/xenia/terminal"]
CRYPTO_LIBRARIES = re.compile(r"sodium|intel-ipsec-mb|gcrypt|gnutls|mbedtls|nettle|\w+ssl")

# All that the library may ask of anyone else. None of it opens, reads, writes, logs, waits or
# tells the time, except that libsodium draws on the kernel's randomness.
PURE = re.compile(
    r"""
      (m|c|re)alloc | reallocarray | aligned_alloc | free | qsort | bsearch | abort
    | mem(chr|cmp|cpy|mem|move|rchr|set) | bcmp | explicit_bzero | v?snprintf | inet_(ntop|pton)
    | str(n?(case)?cmp|r?chr|c?spn|n?len|n?dup|str|cpy) | __errno_location
    | __ctype_tolower_loc
    | crypto_\w+ | sodium_\w+ | randombytes_(buf|uniform)
    | \w+_mb_mgr(_auto)? | imb_\w+ | EVP_\w+ | ERR_(clear_error|\w+_mark) | OSSL_PARAM_\w+
    | br_(aes|gcm|ghash)_\w+ | LZ4_\w+ | json_(loadb|delete|string_\w+)
    # What the compiler adds.
    | _GLOBAL_OFFSET_TABLE_ | __stack_chk_(fail|guard) | __assert_fail | __cpu_(model|features2)
    | __u?(div|mod|mul)[dt]i3 | __(popcount|clz|ctz)di2 | __aarch64_\w+
    """,
    re.VERBOSE,
)


def layer_of(path):
    """Such as ("os",), ("lib", "ofp") or ("include", "ofp"), for a path from the root."""
    top = path.parts[0]
    if top == "include":
        return top, path.stem
    return path.parts[:2] if top == "lib" else (top,)


def may_use(user, used):
    if used in (user, ("include", "sealwire")):
        return True
    below_protocols = [("lib", "core"), ("lib", "crypto")]
    below_services = [*below_protocols, ("lib", "mesh"), ("os",), ("runtime",)]
    match user:
        case ("lib", "core") | ("include", _):
            return False
        case ("lib", "mesh"):
            return used[0] in ("lib", "include")
        case ("lib", protocol):
            return used in [*below_protocols, ("include", protocol)]
        case ("os",):
            return used in below_protocols
        case ("runtime",):
            return used in [*below_protocols, ("os",)]
        case ("services",):
            return used in below_services or used[0] == "include"
        case ("cli",):
            return used in [*below_services, ("services",)] or used[0] == "include"


def crosses_processes(user, used):
    """A process's headers are its own, but a parent may include NAME/NAME.h to start it."""

    def process_of(path):
        depth = 4 if path.is_relative_to("services/xenia/relay") else 3
        in_folder = path.parts[0] == "services" and len(path.parts) > depth
        return path.parts[:depth] if in_folder else None

    ours, theirs = process_of(user), process_of(used)
    if not ours or not theirs or ours == theirs or any(map(used.is_relative_to, SHARED_FOLDERS)):
        return False
    return not (ours[-1] == "parent" and used.stem == theirs[-1])


def resolve(root, source, name):
    """The file of ours that `name` means in `source`, or None for one of the system's."""
    for directory in (source.parent, root, root / "lib", root / "include"):
        if (directory / name).is_file():
            return (directory / name).resolve().relative_to(root)
    return None


def forbidden_includes(root):
    """Each as (file, what it includes)."""
    root = root.resolve()
    for source in sorted(s for name in SOURCE_DIRECTORIES for s in (root / name).rglob("*.[ch]")):
        path = source.relative_to(root)
        for name in re.findall(r'^\s*#\s*include\s*[<"](.+?)[>"]', source.read_text(), re.M):
            if ours := resolve(root, source, name):
                allowed = may_use(layer_of(path), layer_of(ours))
                allowed = allowed and not crosses_processes(path, ours)
            else:
                allowed = layer_of(path) == ("lib", "crypto") or not CRYPTO_LIBRARIES.match(name)
            if not allowed:
                yield str(path), name


def impure_calls(objects):
    """What an archive or object uses, does not define, and is not known to be free of I/O."""

    def symbols(option):
        return set(run("nm", "--extern-only", "-j", option, objects).stdout.split())

    outside = symbols("--undefined-only") - symbols("--defined-only")
    unfortified = {re.sub(r"^__(\w+)_chk$", r"\1", name) for name in outside}
    return {name for name in unfortified if not PURE.fullmatch(name)}


def count_lines(directory):
    return sum(path.read_text().count("\n") for path in directory.rglob("*.[ch]"))


def built_objects(root, build):
    """Each source that the build has compiled, and its object. Stale objects have no source."""
    objects = {}
    for top in ("lib", "os", "runtime", "services", "cli"):
        for path in sorted((build / top).rglob("*.c.o")):
            name = re.sub(r"CMakeFiles/[^/]+/", "", str(path.relative_to(build)))
            source = name.removesuffix(".o")
            newest = objects.get(source, path)
            if (root / source).exists() and path.stat().st_mtime >= newest.stat().st_mtime:
                objects[source] = path
    return objects


def call_graph(objects):
    """For each source, those that define a symbol which it uses."""
    sources = {path: source for source, path in objects.items()}
    definers, used = {}, defaultdict(set)
    for line in run("nm", "--extern-only", "--portability", "-A", *sources).stdout.splitlines():
        path, _, rest = line.partition(": ")
        symbol, kind, *_ = rest.split()
        if kind in "Uvw":
            used[sources[Path(path)]].add(symbol)
        else:
            definers[symbol] = sources[Path(path)]
    return {source: {definers[s] for s in used[source] if s in definers} for source in objects}


def circles(graph):
    """Each group of sources in which every one reaches every other."""

    def reached_from(start):
        reached, pending = set(), [start]
        while pending:
            new = graph[pending.pop()] - reached
            reached |= new
            pending += new
        return reached

    reach = {source: reached_from(source) for source in graph}
    groups = {frozenset(b for b in reach[a] if a in reach[b]) for a in graph}
    return sorted(sorted(group) for group in groups if group)
