#!/bin/sh
# Usage: cargo.sh AREA PROGRAM DIRECTORY [OPTION...]. Builds a program of AREA/Cargo.toml, as DIRECTORY/release/PROGRAM.
set -eu

manifest=$(dirname "$0")/$1/Cargo.toml
needed=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$manifest")
PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH # rustup's, even beside an older one of the system's

is_recent() {
    printf '%s\n' "$needed" "$("$1" --version 2>/dev/null | cut -d ' ' -f 2)" | sort --version-sort --check=quiet
}

if ! is_recent cargo; then
    "$(dirname "$0")/../../packaging/dependencies.sh" cargo
    PATH=/usr/bin:$PATH
    is_recent cargo || { echo "$manifest needs cargo $needed or later." >&2 && exit 1; }
fi
program=$2 directory=$3
shift 3
exec cargo build --quiet --release --locked --manifest-path "$manifest" --bin "$program" --target-dir "$directory" "$@"
