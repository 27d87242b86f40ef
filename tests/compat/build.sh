#!/usr/bin/env bash
# Builds the program and the shared library of release 0.1 in build/compat/0.1, from this repository's history.
set -euo pipefail
cd "$(dirname "$0")/../.."

commit=48d31a96e768dbde14fd1d38f2a7516f4d705dba
tree=build/compat/0.1

if [[ -f $tree/built ]]; then
    exit 0
fi
if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    echo "$0: release 0.1 is commit ${commit:0:7}, which is not in this tree's history" >&2
    echo "hint: in a shallow clone, run 'git fetch --unshallow'; a source archive has no history at all" >&2
    exit 1
fi

mkdir -p "$tree"
git archive "$commit" | tar -x -C "$tree"
cmake -S "$tree" -B "$tree/build" --log-level=WARNING -DCMAKE_C_FLAGS_RELWITHDEBINFO=-O2
cmake --build "$tree/build" --parallel "${JOBS:-$(nproc)}" --target sealwire sealwire_shared
touch "$tree/built"
