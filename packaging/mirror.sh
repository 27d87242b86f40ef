#!/bin/sh
# Prints the address of the Debian mirror that this machine's apt uses.
set -eu

# shellcheck disable=SC2016 # apt expands this
apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1 | grep . ||
    { echo "apt knows no Debian mirror. This needs Debian, after 'apt-get update'." >&2 && exit 1; }
