#!/bin/sh
# Measures again the results in docs/compare.md, from its heading "Results" on, and their plots.
# Run it on an idle machine. FMM names a built command; without it, a release build is made.
set -eu

cd "$(dirname "$0")/.."
page=docs/compare.md
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fmm() {
    if [ -n "${FMM:-}" ]; then "$FMM" "$@"; else cargo run --quiet --release --bin fmm -- "$@"; fi
}

processor=$(sed -n 's/^model name[^:]*: //p' /proc/cpuinfo 2>/dev/null | head -n 1)
{
    sed '/^## Results$/q' "$page"
    printf '\nMeasured by `scripts/update-comparison.sh` on %s.\n' "${processor:-$(uname -m)}"
    for kernel in laplace3d helmholtz3d biharmonic3d stokeslet3d; do
        printf '\n### %s\n\n```text\n$ fmm compare --kernel %s\n' "$kernel" "$kernel"
        fmm compare --kernel "$kernel" --out "$work"
        printf '```\n\n'
        printf '![Storage and error by order](plots/%s-accuracy.svg)\n' "$kernel"
        printf '![Multiply-adds of each operator by order](plots/%s-operations.svg)\n' "$kernel"
        printf '![Time of each operator by order](plots/%s-time.svg)\n' "$kernel"
    done
} >"$work/page"

mkdir -p docs/plots
cp "$work"/*.svg docs/plots
cp "$work/page" "$page"
