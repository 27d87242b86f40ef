#!/bin/sh
# Runs the CBMC that `make proofs` unpacked, with the libraries of its own Debian release.
root=$(dirname "$0")/../../build/cbmc
loader=$(find "$root/usr/lib" -type f -name 'ld-linux*' | head -n 1)
exec "$loader" --library-path "${loader%/*}:$root/usr/lib" "$root/usr/bin/cbmc" "$@"
