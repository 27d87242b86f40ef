"""HTTP requests from inside a host."""

import json
import socket
from http.client import HTTPConnection


def fetch(host, endpoint, path, post=None):
    """The response, with its text in `body`. `post` is sent as JSON."""
    connection = HTTPConnection(*endpoint)
    with host.socket(kind=socket.SOCK_STREAM) as connection.sock:
        connection.sock.connect(endpoint)
        if post is None:
            connection.request("GET", path)
        else:
            connection.request("POST", path, json.dumps(post), {"Content-Type": "application/json"})
        with connection.getresponse() as response:
            response.body = response.read().decode()
    return response


def scrape(host, endpoint):
    """Prometheus's samples, each under its name and labels as they are written."""
    lines = fetch(host, endpoint, "/metrics").body.splitlines()
    samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
    return {series: json.loads(value) for series, _, value in samples}


def fetch_json(host, endpoint, path, post=None, expect=200):
    response = fetch(host, endpoint, path, post)
    assert response.status == expect, f"{path} gave {response.status}: {response.body}"
    return json.loads(response.body)
