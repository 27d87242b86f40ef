"""One iperf3 transfer through a tunnel, as its receiver saw it."""

import json
import time

from network import Host
from process import BenchError, Word, wait_until

_PORT = 5201


def bytes_per_second(
    sender: Host, receiver: Host, address: str, seconds: int, *options: Word
) -> float:
    common = ("--port", _PORT, "--json", "--interval", "0.1")
    server = receiver.spawn("iperf3", "--server", "--one-off", *common, log="server")
    server.wait_until(lambda: bool(receiver.run("ss", "-Hltn", f"sport = {_PORT}")), "iperf3")

    command = ("iperf3", "--client", address, "--time", seconds, *common, *options)
    client = sender.spawn(*command, log="client")
    time.sleep(seconds)  # Polling now would take CPU from the tunnel.
    for side in client, server:
        wait_until(side.has_exited, "iperf3 to finish")
        if error := json.loads(side.output()).get("error"):
            raise BenchError(f"iperf3: {error}")

    # The receiver's own total runs until word of the end arrives. After a flood that word is
    # often lost and sent again, and the wait would count against the tunnel.
    intervals = [interval["sum"] for interval in json.loads(server.output())["intervals"]]
    loaded = [interval for interval in intervals if interval["end"] < seconds + 0.05]
    return float(sum(interval["bytes"] for interval in loaded) / loaded[-1]["end"])
