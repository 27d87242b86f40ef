"""Real tickets, from the program's own authority and wallet."""

from harness.paths import SEALWIRE
from harness.process import run

from . import peer

BOOK = 50
WIREGUARD_VALUE, MIXNET_VALUE = 500_000_000, 200_000_000


class Authority:
    def __init__(self, directory):
        self._state, self.pem = directory / "state", directory / "authority.pem"
        self.pem.write_text(self._run("init"))

    def _run(self, command, **options):
        argv = SEALWIRE, "lewes", "authority", command, "--state-dir", self._state
        return run(*argv, **options).stdout

    def sell(self, user, kind="wireguard-entry"):
        """Puts a book in the user's wallet, and returns the user."""
        request = user.cli("wallet", "request", "--type", kind, "--authority", self.pem).stdout
        user.cli("wallet", "add", input=self._run("issue", input=request))
        return user

    def settings(self, store=None):
        """For a gateway that takes its tickets."""
        url = store and store.url
        return {"use_mock_ecash": None, "authority_keys": [self.pem], "database_url": url}


def wallet(user):
    """How many tickets are left, and how many are pending."""
    listing = user.json("wallet", "list")
    return listing["tickets"], listing["pending"]


def draw_ticket(user, identity, *options):
    """A ticket made out to `identity` and not yet spent: a stand-in takes it in its name."""
    stand_in = peer.Gateway(user.host, identity=identity)
    user.register(stand_in, "--kem", "x25519", *options)
    stand_in.close()
    return stand_in.requests[0].ticket
