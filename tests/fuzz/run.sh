#!/bin/sh
# Usage: run.sh FUZZER STEM
# Runs a fuzzer for FUZZ_SECONDS (default 2; under ctest at most 3600), with the dictionary STEM.dict
# and the seeds in STEM/ if they exist. Its corpus, and any input that fails, stay beside the fuzzer.
set -eu

fuzzer=$1 stem=$2
mkdir -p "$fuzzer.corpus"
set -- "$fuzzer.corpus"
if [ -d "$stem" ]; then set -- "$@" "$stem"; fi
if [ -f "$stem.dict" ]; then set -- "$@" -dict="$stem.dict"; fi
exec "$fuzzer" -max_total_time="${FUZZ_SECONDS:-2}" -timeout=30 -max_len=4096 -len_control=20 \
    -verbosity=0 -print_final_stats=1 -artifact_prefix="$fuzzer-" "$@"
