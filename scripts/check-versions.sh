#!/bin/sh
# Checks that the last commit compiles with the lowest version that each manifest allows of its
# dependencies. It needs MPI, as `.ci/run` installs it. Run it with the oldest Rust to check that too.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
git clone --quiet "$(git -C "$(dirname "$0")" rev-parse --show-toplevel)" "$work"
cd "$work"

# Cargo offers this only as an unstable option.
RUSTC_BOOTSTRAP=1 cargo generate-lockfile -Z direct-minimal-versions
cargo check --keep-going --workspace --all-targets --features fmm-mpi/mpi
