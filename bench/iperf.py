"""One iperf3 transfer through a tunnel, as its receiver saw it."""

import json
import time

from network import Host
from process import BenchError, Word, run, wait_until

_PORT = 5201


def version() -> str:
    return run("iperf3", "--version").partition(" (")[0]


class Transfer:
    """Starts at once, and ends by itself."""

    def __init__(
        self, sender: Host, receiver: Host, address: str, seconds: int, *options: Word
    ) -> None:
        common = ("--port", _PORT, "--json", "--interval", "0.1")
        server = receiver.spawn("iperf3", "--server", "--one-off", *common, log="server")
        server.wait_until(lambda: bool(receiver.run("ss", "-Hltn", f"sport = {_PORT}")), "iperf3")

        command = ("iperf3", "--client", address, "--time", seconds, *common, *options)
        self._client = sender.spawn(*command, log="client")
        self._server = server
        self._seconds = seconds
        self._end = time.monotonic() + seconds

    def bytes_per_second(self) -> float:
        """Waits for the end."""
        time.sleep(max(0, self._end - time.monotonic()))  # Polling would take the tunnel's CPU.
        for side in self._client, self._server:
            wait_until(side.has_exited, "iperf3 to finish")
            if error := json.loads(side.output()).get("error"):
                raise BenchError(f"iperf3: {error}")

        # The receiver's own total runs until word of the end arrives. After a flood that word is
        # often lost and sent again, and the wait would count against the tunnel.
        intervals = [interval["sum"] for interval in json.loads(self._server.output())["intervals"]]
        loaded = [interval for interval in intervals if interval["end"] < self._seconds + 0.05]
        return float(sum(interval["bytes"] for interval in loaded) / loaded[-1]["end"])


def bytes_per_second(
    sender: Host, receiver: Host, address: str, seconds: int, *options: Word
) -> float:
    return Transfer(sender, receiver, address, seconds, *options).bytes_per_second()
