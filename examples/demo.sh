#!/bin/bash
# Runs a hub on this machine, and lets two members join it from behind NAT. They find a direct path, and
# carry on when the hub is killed.
#
#     laptop ------ home -------- internet -------- office ------ desktop
#   192.168.1.10  198.18.1.2         |            198.18.2.2    192.168.1.10     the plain network
#                                hub 198.18.3.2
#   10.77.0.128                    10.77.0.1                     10.77.0.129     the encrypted one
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

# await COMMAND...: retries a command for ten seconds.
await() {
    for _ in {1..200}; do
        "$@" && return
        sleep 0.05
    done
    return 1
}

enter_namespaces() {
    local tool private=(--net --mount --pid --mount-proc --kill-child)

    SEALWIRE=$(command -v "$SEALWIRE") || die "cannot find the sealwire program" "run 'make'"
    SEALWIRE=$(realpath "$SEALWIRE")
    for tool in ip ss nft ping iperf3 unshare nsenter; do
        command -v "$tool" >/dev/null ||
            die "$tool is missing" "sudo apt install iproute2 nftables iputils-ping iperf3 util-linux"
    done
    [[ -c /dev/net/tun ]] ||
        die "there is no /dev/net/tun" "run 'sudo modprobe tun', or give the container that device"
    [[ -w /dev/net/tun ]] || die "you may not open /dev/net/tun" "run 'sudo make demo'"

    unshare "${private[@]}" true 2>/dev/null || private+=(--map-root-user)
    unshare "${private[@]}" true 2>/dev/null ||
        die "you may not create namespaces" "run 'sudo make demo'; a container must be privileged"
    SEALWIRE=$SEALWIRE exec unshare "${private[@]}" "$BASH" "$0" --inside
}

# plug MACHINE GATEWAY NETWORK NUMBER: a new machine, at NETWORK.NUMBER, behind a gateway at NETWORK.1.
plug() {
    ip netns add "$1"
    ip link add "to-$1" netns "$2" up type veth peer eth0 netns "$1"
    on "$2" ip address add "$3.1/24" dev "to-$1"
    on "$2" tee /proc/sys/net/ipv4/ip_forward <<<1 >/dev/null
    on "$1" ip address add "$3.$4/24" dev eth0
    on "$1" ip link set eth0 up
    on "$1" ip route add default via "$3.1"
}

# site ROUTER NETWORK MACHINE: a router that masquerades and lets nothing new in, and a machine behind it.
site() {
    plug "$1" internet "$2" 2
    plug "$3" "$1" 192.168.1 10
    on "$1" nft -f - <<'END'
table ip router {
    chain outward { type nat hook postrouting priority srcnat; oifname eth0 masquerade; }
    chain inward { type filter hook prerouting priority filter; iifname eth0 ct state new drop; }
}
END
}

# start NODE NAME ARGUMENT...: runs sealwire there until the script ends, with our stdin.
start() {
    on "$1" "$SEALWIRE" "${@:3}" --state-dir "$1.state" <&0 &>"$2.log" &
    await grep -sF '[ready]' "$2.log" || die "$2 did not start" "its log says: $(<"$2.log")"
}

# The hub comes first in a member's status, so the last count is of the link to the desktop.
rotations() { on laptop "$SEALWIRE" subnetra status --json | grep -oP '"rotations": ?\K\d+' | tail -n 1; }

is_direct() { on laptop "$SEALWIRE" subnetra ping desktop --count 1 --json | grep -qP '"path": ?"direct"'; }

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

ip netns add internet
site home 198.18.1 laptop
site office 198.18.2 desktop
plug hub internet 198.18.3 2

step "Start a hub whose members replace their keys each second"
"$SEALWIRE" subnetra init --endpoint 198.18.3.2 --enrol >/dev/null
sed -i 's/"rotate_secs": 120/"rotate_secs": 1/' hub.json
start hub hub subnetra up hub.json

for member in laptop desktop; do
    step "Invite the $member, and join with its token from behind NAT"
    token=$(on hub "$SEALWIRE" subnetra invite "$member")
    echo "$token"
    start "$member" "$member" subnetra join - <<<"$token"
done

step "Ping the desktop from the laptop. Traffic starts through the hub, and moves to a direct path"
on laptop "$SEALWIRE" subnetra ping desktop --count 3
await is_direct || die "the two found no direct path" "the laptop's log says: $(<laptop.log)"

step "Ask the laptop for its status"
on laptop "$SEALWIRE" subnetra status

step "Kill the hub, and ping again while the keys change"
ip netns pids hub | xargs kill -KILL
before=$(rotations)
on laptop ping -q -c 300 -i 0.01 10.77.0.129 | grep -A1 'packet loss'
echo "Their key was replaced $(($(rotations) - before)) times meanwhile"

step "Send TCP from the laptop to the desktop, still without a hub"
transfer laptop desktop 10.77.0.129

step "Offer a command on the desktop as an OFP agent, and call it from the laptop"
"$SEALWIRE" ofp secret --secret-file secret
start desktop agent ofp serve --secret-file secret --listen 10.77.0.129:9090 --agent shout='tr a-z A-Z'
on laptop "$SEALWIRE" ofp send 10.77.0.129:9090 shout 'hello from the laptop' --secret-file secret \
    --state-dir laptop.state

step "Done. The machines, their networks and their keys end with this script"
