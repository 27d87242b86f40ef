#!/bin/bash
# Runs a Subnetra hub on this machine, lets two spokes join it with tokens, and sends traffic through them.
#
#     spoke1 ------------- hub ------------- spoke2
#     192.0.2.2         192.0.2.1         192.0.2.3     the plain network: two veth pairs
#     10.77.0.128       10.77.0.1         10.77.0.129   the encrypted one
#
# The script first moves into namespaces of its own. The machine's network is never touched, and
# however the script ends, the kernel removes its processes, devices and files.
set -euo pipefail

SEALWIRE=${SEALWIRE:-$(dirname "$0")/../build/sealwire}
PATH=$PATH:/usr/sbin:/sbin

die() { printf 'demo: %s\nhint: %s\n' "$1" "$2" >&2; exit 1; }
step() { printf '\n== %s\n' "$*"; }

# on NODE COMMAND...: runs a command as if on that node's machine.
on() { SUBNETRA_SOCK=/run/$1.sock nsenter --net="/run/netns/$1" "${@:2}"; }

# await COMMAND...: retries a command for five seconds.
await() {
    for _ in {1..100}; do
        "$@" && return
        sleep 0.05
    done
    return 1
}

enter_namespaces() {
    local tool private=(--net --mount --pid --mount-proc --kill-child)

    SEALWIRE=$(command -v "$SEALWIRE") || die "cannot find the sealwire program" "run 'make'"
    SEALWIRE=$(realpath "$SEALWIRE")
    for tool in ip ss ping iperf3 unshare nsenter; do
        command -v "$tool" >/dev/null ||
            die "$tool is missing" "sudo apt install iproute2 iputils-ping iperf3 util-linux"
    done
    [[ -c /dev/net/tun ]] ||
        die "there is no /dev/net/tun" "run 'sudo modprobe tun', or give the container that device"
    [[ -w /dev/net/tun ]] || die "you may not open /dev/net/tun" "run 'sudo make demo'"

    unshare "${private[@]}" true 2>/dev/null || private+=(--map-root-user)
    unshare "${private[@]}" true 2>/dev/null ||
        die "you may not create namespaces" "run 'sudo make demo'; a container must be privileged"
    SEALWIRE=$SEALWIRE exec unshare "${private[@]}" "$BASH" "$0" --inside
}

# plug SPOKE ADDRESS: joins a new machine to the hub's. The spokes have no route to each other.
plug() {
    ip netns add "$1"
    ip link add "$1" netns hub up type veth peer eth0 netns "$1"
    on hub ip address add 192.0.2.1 peer "$2" dev "$1"
    on "$1" ip address add "$2" peer 192.0.2.1 dev eth0
    on "$1" ip link set eth0 up
}

# start NODE NAME ARGUMENT...: runs sealwire there until the script ends, with our stdin.
start() {
    on "$1" "$SEALWIRE" "${@:3}" --state-dir "$1.state" <&0 &>"$2.log" &
    await grep -sF '[ready]' "$2.log" || die "$2 did not start" "its log says: $(<"$2.log")"
}

rotations() { on spoke1 "$SEALWIRE" subnetra status --json | grep -oP '"rotations": ?\K\d+'; }

listens() { [[ $(on "$1" ss -Hltn) ]]; }

# transfer FROM TO ADDRESS: one TCP stream for three seconds, and the rate at which it arrived.
transfer() {
    on "$2" iperf3 --server --one-off >/dev/null &
    await listens "$2"
    on "$1" timeout --foreground 15 iperf3 --client "$3" --time 3 --format g |
        awk '/receiver/ { print $5, $6, "arrived at", $7, "Gbit/s" }'
}

[[ ${1:-} == --inside && $$ == 1 ]] || enter_namespaces
trap 'exit 130' INT TERM HUP
mount -t tmpfs -o mode=0755 demo /run
cd /run

ip netns add hub
plug spoke1 192.0.2.2
plug spoke2 192.0.2.3

step "Start a hub that replaces every link's key each second"
"$SEALWIRE" subnetra init --endpoint 192.0.2.1 --enrol >/dev/null
sed -i 's/"rotate_secs": 120/"rotate_secs": 1/' hub.json
start hub hub subnetra up hub.json

for spoke in spoke1 spoke2; do
    step "Invite $spoke, and join with its token"
    token=$(on hub "$SEALWIRE" subnetra invite "$spoke")
    echo "$token"
    start "$spoke" "$spoke" subnetra join - <<<"$token"
done

step "Ping spoke2 from spoke1, through the hub, while the keys change"
before=$(rotations)
on spoke1 ping -q -c 300 -i 0.01 10.77.0.129 | grep -A1 'packet loss'
echo "spoke1's key was replaced $(($(rotations) - before)) times meanwhile"

step "Send TCP from spoke1 to the hub"
transfer spoke1 hub 10.77.0.1

step "Send TCP from spoke1 to spoke2, through the hub"
transfer spoke1 spoke2 10.77.0.129

step "Offer a command on spoke2 as an OFP agent, and call it from spoke1"
"$SEALWIRE" ofp secret --secret-file secret
start spoke2 agent ofp serve --secret-file secret --listen 10.77.0.129:9090 --agent shout='tr a-z A-Z'
on spoke1 "$SEALWIRE" ofp send 10.77.0.129:9090 shout 'hello from spoke1' --secret-file secret --state-dir spoke1.state

step "Ask the hub for its status"
on hub "$SEALWIRE" subnetra status

step "Done. The nodes, their networks and their keys end with this script"
