#!/bin/sh
# Measures again the table at the end of docs/compare.md, and its plots.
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
    sed '/^`scripts.update-comparison.sh` measures/q' "$page"
    printf '\n| Kernel | Coefficients | Error | P2M, ns | M2M, ns | Dense M2L, ns | M2L by FFT, ns | By order |\n'
    printf '|---|---|---|---|---|---|---|---|\n'
    for kernel in laplace3d helmholtz3d biharmonic3d stokeslet3d; do
        fmm compare --kernel "$kernel" --out "$work" >/dev/null
        awk -F , -v kernel="$kernel" '
            $2 == 12 { for (i = 3; i <= NF; i++) value[$1, i] = $i }
            function both(format, i, scale) {
                return sprintf(format " / " format " | ", scale * value["compressed", i], scale * value["full", i])
            }
            function plot(name) { return "[" name "](plots/" kernel "-" name ".svg)" }
            END {
                printf "| %s | %s%s", kernel, both("%d", 3, 1), both("%.1e", 4, 1)
                for (i = 7; i <= 13; i += 2) printf "%s", both("%.0f", i, 1e9)
                print plot("accuracy") ", " plot("operations") ", " plot("time") " |"
            }' "$work/$kernel.csv"
    done
    printf '\nThe processor was %s.\n' "${processor:-$(uname -m)}"
    printf '\n![Multiply-adds of each operator by order](plots/laplace3d-operations.svg)\n'
} >"$work/page"

mkdir -p docs/plots
cp "$work"/*.svg docs/plots
cp "$work/page" "$page"
