#!/bin/sh
# Usage: build.sh PROGRAM DIRECTORY. Builds a program on the crate, as DIRECTORY/release/PROGRAM.
set -eu

manifest=$(dirname "$0")/Cargo.toml
needed=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$manifest")
PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH # rustup's, even beside an older one of the system's
found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2)

if ! printf '%s\n' "$needed" "$found" | sort --version-sort --check=quiet; then
    echo "The xenia-wire crate needs cargo $needed or later, and this machine has ${found:-none}." >&2
    echo "Debian 12's is too old: install a current one from https://rustup.rs." >&2
    exit 1
fi
exec cargo build --quiet --release --locked --manifest-path "$manifest" --bin "$1" --target-dir "$2"
