"""The two programs: release 0.1, which build.sh makes, and today's."""

from harness.paths import ROOT, SEALWIRE

OLD_TREE = ROOT / "build/compat/0.1"
OLD = OLD_TREE / "build/sealwire"
NEW = SEALWIRE


def running(program, node_class):
    """A node class of the end-to-end tests, whose nodes run `program`."""
    return type(node_class.__name__, (node_class,), {"program": program})
