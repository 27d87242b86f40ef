#!/usr/bin/env bash
# Usage: run.sh [COMPILER-LEVEL...], such as gcc-O2. Checks under Valgrind that no branch or address in our own
# cryptography depends on a secret, and that Valgrind does report the leaks of leaks.c.
set -euo pipefail
shopt -s extglob
cd "$(dirname "$0")/../.."
(($#)) || set -- {gcc,clang}-O{1,2,3,s}

out=build/constant_time
flags=(-std=c11 -D_GNU_SOURCE -DNDEBUG -D_FORTIFY_SOURCE=2 -fstack-protector-strong -fPIC -fvisibility=hidden
    -Werror -gdwarf-4 -ffunction-sections -I. -Ilib -Iinclude)
mlkem=(lib/crypto/mlkem/!(openssl).c)
sources=("${mlkem[@]}" lib/crypto/{bls12_381,blake3}/*.c lib/lewes/ecash/*.c lib/lewes/{bincode,credential,kem,psq}.c
    lib/lewes/wire2/{kkt,psq,transport}.c lib/crypto/aes_gcm.c
    lib/crypto/{aead!(_ipsec_mb|*_avx*),base64,blake2b,cpace,curve25519,init,noise,pem,random,sha256,sha3,xwing}.c
    lib/core/text.c lib/mesh/noise.c tests/constant_time/*.c tests/unit/support/{main,random,test}.c)
if [[ $(uname -m) == x86_64 ]]; then sources+=(lib/crypto/*_avx*.c); fi
mapfile -t wraps < <(sed -n 's/^DECLARE(\(.*\));$/-Wl,--wrap=\1/p' tests/constant_time/declassify.c)

memcheck() {
    valgrind --quiet --error-exitcode=99 --leak-check=no --suppressions=tests/constant_time/allowed.supp "$@"
}

# Prints what is wrong, if anything.
check() {
    local program=$out/$1 compile=("${1%-O*}" "-O${1##*-O}" "${flags[@]}") source leak status
    "${compile[@]}" -o "$program" "${sources[@]}" "${wraps[@]}" -Wl,--gc-sections -lsodium -lbearssl -lcmocka || return
    memcheck "$program" 'secret_*' >"$program.log" 2>&1 || { cat "$program.log" && return 1; }
    for leak in leak_by_branch leak_by_address; do
        memcheck "$program" $leak &>/dev/null && status=0 || status=$?
        ((status == 99)) || { echo "Valgrind missed $leak" && return 1; }
    done
    # A division's time depends on its operands, which Valgrind does not see.
    for source in "${mlkem[@]}"; do
        "${compile[@]}" -S -o "$program.s" "$source" || return
        if grep -E '^\s+[isu]?div' "$program.s"; then echo "$source divides" && return 1; fi
    done
}

mkdir -p $out
failures=0
for build; do
    if check "$build"; then echo "$build: constant time"; else echo "$build: FAILED" && failures=1; fi
done
exit $failures
