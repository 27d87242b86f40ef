"""The daemon's key and pin files, written as it writes them."""

import json

from . import wire

TIME = "2026-01-02T03:04:05.123456789Z"


def key_file(identity, node_id, **changes):
    fields = {"public_key": identity.public_key, "private_key": wire.base64(identity.seed)}
    return json.dumps(fields | {"node_id": node_id} | changes, indent=2)


def pin_entry(peer, **changes):
    return {
        "node_id": peer.id,
        "node_name": None,
        "mode": "secure",
        "public_key": peer.identity.public_key,
        "first_seen": TIME,
        "last_verified": TIME,
        "fingerprint": peer.identity.fingerprint,
        "address": None,
    } | changes


def pin_file(*entries):
    return json.dumps({"peers": {entry["node_id"]: entry for entry in entries}}, indent=2)


def replace(path, text):
    """In one step, so that a running daemon never sees half of it."""
    draft = path.with_suffix(".draft")
    draft.write_text(text)
    draft.replace(path)
