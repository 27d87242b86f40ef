"""Real tickets, from the program's own authority and wallet."""

import re
import shutil

from harness.paths import SEALWIRE
from harness.process import run

from . import peer

BOOK = 50
WIREGUARD_VALUE, MIXNET_VALUE = 500_000_000, 200_000_000


def lewes(state, *words, **options):
    return run(SEALWIRE, "lewes", *words, "--state-dir", state, **options).stdout


class Authority:
    def __init__(self, directory):
        self._state, self.pem = directory / "state", directory / "authority.pem"
        self.pem.write_text(lewes(self._state, "authority", "init"))

    def sell(self, user, *kinds):
        """Gives a user who has no wallet a book of each kind, and returns the user.

        A book is slow to make, and each test has its own store, so all get copies of the same.
        """
        kinds = kinds or ["wireguard-entry"]
        original = self._state.with_name("+".join(kinds))
        for kind in () if original.exists() else kinds:
            request = lewes(original, "wallet", "request", "--type", kind, "--authority", self.pem)
            answer = lewes(self._state, "authority", "issue", input=request)
            lewes(original, "wallet", "add", input=answer)
        shutil.copytree(original, user.state, dirs_exist_ok=True)
        return user

    def settings(self, store=None):
        """For a gateway that takes its tickets."""
        url = store and store.url
        return {"use_mock_ecash": None, "authority_keys": [self.pem], "database_url": url}


def wallet(user):
    """How many tickets are left, and how many are pending."""
    listing = user.json("wallet", "list")
    return listing["tickets"], listing["pending"]


def leave_tickets(user, count):
    """Moves each book on, as if all but `count` of its tickets were spent."""
    path = user.state / "lewes/wallet/tickets"
    pattern = r"^(book \S+ \S+ \S+) \d+"
    path.write_text(re.sub(pattern, rf"\1 {BOOK - count}", path.read_text(), flags=re.MULTILINE))


def draw_ticket(user, identity, *options):
    """A ticket made out to `identity` and not yet spent: a stand-in takes it in its name."""
    stand_in = peer.Gateway(user.host, identity=identity)
    user.register(stand_in, "--kem", "x25519", *options)
    stand_in.close()
    return stand_in.requests[0].ticket
