import functools

import pytest

from .node import Node


@pytest.fixture
def node(lab):
    """Makes a node by its name. They all share one host, which has only loopback."""
    return functools.partial(Node, lab, lab.host("local"))


@pytest.fixture
def alice(node):
    return node("alice")


@pytest.fixture
def bob(node):
    return node("bob")


@pytest.fixture
def py(bob):
    """The Python side's identity, which Bob knows as "py"."""
    return bob.friend("py")


@pytest.fixture
def post(node, alice, bob):
    """A running relay, which holds the mail between Alice and Bob."""
    post = node("post")
    post.knows(alice)
    post.knows(bob)
    post.start("relay", "--mailbox", "alice", "--mailbox", "bob")
    for user, other in (alice, bob), (bob, alice):
        user.knows(post)
        user.knows(other, "--relay", "post")
    return post
