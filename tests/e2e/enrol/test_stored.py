"""The stored formats: a sample of each, and files that are newer, damaged or missing."""

import shutil
from pathlib import Path

import pytest

from harness.traffic import ping

from .node import Hub, Spoke

SAMPLES = Path(__file__).parent / "samples"


def restore(node, directory, *names):
    (node.state / directory).mkdir(parents=True)
    for name in names:
        shutil.copy(SAMPLES / directory / name, node.state / directory)
    return node


def sample_hub(lab):
    return restore(Hub(lab), "enrol", "identity", "members")


def test_the_samples_open(lab):
    hub = sample_hub(lab)
    office = restore(Spoke(lab, lab.public_host("office")), "joined", "identity", "hub").join()
    assert (office.address, office.link()["key"]) == ("10.77.128.0", "none")
    assert "172.16.0.0/12" in office.routes()
    hub.start().invite("passing")
    hub.cli("revoke", "passing")
    assert hub.members.read_text() == (SAMPLES / "enrol/members").read_text()
    assert hub.link()["routes"] == ["192.168.7.0/24", "192.168.8.0/24"]
    office.wait_for_link()
    laptop = restore(Spoke(lab), "joined", "token").join()
    assert (laptop.address, hub.names()) == ("10.77.128.1", ["office", "laptop"])
    ping(laptop.host, office.address)


@pytest.mark.parametrize(
    "name", ["enrol/identity", "enrol/members", "joined/identity", "joined/hub", "joined/token"]
)
def test_a_newer_or_damaged_file_is_refused_and_left_alone(lab, name):
    if name.startswith("enrol"):
        node = restore(Hub(lab, lab.host("hub"), enrol={"address": "hub.example:1"}), "enrol")
    else:
        node = restore(Spoke(lab, lab.host("spoke")), "joined")
    path, sample = node.state / name, (SAMPLES / name).read_text()
    for text, message in (sample.replace(" 1\n", " 9\n", 1), "newer"), (sample[:-9], "damaged"):
        path.write_text(text)
        assert node.launch().wait() == 1
        assert str(path) in node.daemon.log
        assert message in node.daemon.log
        assert path.read_text() == text


def test_a_hub_with_members_does_not_make_itself_a_new_key(lab):
    hub = restore(Hub(lab), "enrol", "members")
    assert hub.launch().wait() == 1
    assert "identity is missing" in hub.daemon.log
    assert not (hub.state / "enrol/identity").exists()


def test_two_members_cannot_share_a_network(lab):
    hub = sample_hub(lab)
    hub.members.write_text(hub.members.read_text().rstrip() + " 192.168.7.128/25\n")
    assert hub.launch().wait() == 1
    assert "office (id 32768, 10.77.128.0) shares" in hub.daemon.log


def test_a_full_hub(lab):
    hub = sample_hub(lab)
    lines = [  # one in 16 has joined, and the rest are invited
        f"n{n} {n} 10.77.{n // 256}.{n % 256}/32 {n % 16 << 32} {n:064x}\n" for n in range(2, 4095)
    ]
    hub.members.write_text(hub.members.read_text() + "".join(lines))
    spoke = hub.start().scripted_member("last", host=hub.host)
    assert (spoke.plan.id, spoke.plan.address) == (32770, "10.77.128.2/16")
    assert "at most 4,096" in hub.cli("invite", "more", expect=1).stderr
    spoke.rekey()
    assert hub.cli("status").stdout.count("post-quantum (X-Wing)") == 1


def test_version_2_of_the_members_opens_and_is_written_back_whole(lab):
    hub = sample_hub(lab)
    sample = (SAMPLES / "enrol/members-2").read_text()
    hub.members.write_text(sample)
    hub.start().invite("passing")
    hub.cli("revoke", "passing")
    assert hub.members.read_text() == sample
    office = restore(Spoke(lab, lab.public_host("office")), "joined", "identity", "hub").join()
    office.wait_for_link()
