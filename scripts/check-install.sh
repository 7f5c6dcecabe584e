#!/bin/sh
# Checks that the last commit works outside the checkout in each way that people get it:
# `cargo install` from a git URL, a dependency on that URL, the `cargo package` archives, the C library, and
# `pip install` of a wheel and of the git URL.
#
# All share one target folder. Set CARGO_TARGET_DIR to keep it between runs.
set -eu

checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
mkdir -p "${CARGO_TARGET_DIR:=$work/target}"
CARGO_TARGET_DIR=$(cd "$CARGO_TARGET_DIR" && pwd)
export CARGO_TARGET_DIR
cd "$work"

fail() {
    echo "error: $*" >&2
    exit 1
}

# The names of the packages in `cargo tree "$@"`.
packages() {
    cargo tree --quiet --edges normal,build --prefix none "$@" >"$work/tree"
    cut -d ' ' -f 1 "$work/tree" | sort -u
}

# Makes a crate named $1, whose dependencies are on standard input, and runs it.
run_user_crate() {
    mkdir -p "$1/src"
    printf '[package]\nname = "%s"\nedition = "2024"\n\n[dependencies]\n' "$1" >"$1/Cargo.toml"
    cat >>"$1/Cargo.toml"
    cp main.rs "$1/src"
    cargo run --quiet --release --manifest-path "$1/Cargo.toml"
    packages --manifest-path "$1/Cargo.toml" >built
    if grep -Fx -f command-only built; then
        fail "$1 builds the command's dependencies above"
    fi
}

cat >main.rs <<'RUST'
use fmm_runtime::prelude::*;

#[fmm_kernel]
fn layered(r: [f64; 3], ratio: f64) -> f64 {
    1.0 / (r[0] * r[0] + r[1] * r[1] + ratio * r[2] * r[2]).sqrt()
}

fn main() -> Result<(), fmm_runtime::Error> {
    let point = |i: u32| [2.0_f64, 3.0, 5.0].map(|n| (f64::from(i) * n.sqrt()).fract());
    let points: Vec<[f64; 3]> = (0..40_000).map(point).collect();
    let charges: Vec<f64> = (0..40_000).map(|i| f64::from(i).powi(2).sin()).collect();

    let fmm = Fmm::builder(Layered { ratio: 1.5 }).tolerance(1e-4).build(&points, &points)?;
    let error = fmm.estimate_error(&charges, &fmm.evaluate(&charges)?)?;
    println!("error against direct sums: {error:.1e}");
    assert!(error > 0.0 && error <= 1e-4);
    assert_eq!(fmm_kernels::Laplace3d::derivation().fmm_count(), 1);
    Ok(())
}
RUST

git clone --quiet "$checkout" repository
url=file://$work/repository

# The library needs these few itself.
packages --manifest-path repository/Cargo.toml --package fmm --depth 1 >command
grep -Evx 'fmm-.*|num-complex|rayon|proc-macro2|quote|syn' command >command-only

echo "== A crate that depends on the git URL"
run_user_crate from-git <<TOML
fmm-runtime = { git = "$url" }
fmm-kernels = { git = "$url", default-features = false, features = ["laplace"] }
TOML

echo "== A crate that depends on the archives"
cargo package --quiet --workspace --exclude fmm-python --exclude fmm-bench --exclude fmm-snippets --no-verify --manifest-path repository/Cargo.toml \
    --target-dir archives
for archive in archives/package/*.crate; do
    folder=$(basename "$archive" .crate)
    tar -xzf "$archive"
    for licence in LICENSE-MIT LICENSE-APACHE; do
        cmp -s "repository/$licence" "$folder/$licence" || fail "$folder lacks $licence"
    done
    mv "$folder" "${folder%-*}"
done
run_user_crate from-archives <<TOML
fmm-runtime = "*"
fmm-kernels = { version = "*", default-features = false, features = ["laplace"] }

[patch.crates-io]
fmm-engine = { path = "../fmm-engine" }
fmm-ir = { path = "../fmm-ir" }
fmm-kernels = { path = "../fmm-kernels" }
fmm-macros = { path = "../fmm-macros" }
fmm-runtime = { path = "../fmm-runtime" }
fmm-simd = { path = "../fmm-simd" }
fmm-synth = { path = "../fmm-synth" }
TOML

echo "== cargo install from the git URL"
cargo install --quiet --git "$url" --root installed fmm
awk 'BEGIN { for (i = 0; i < 20000; i++) print rand(), rand(), rand(), rand() - 0.5 }' >points.txt
installed/bin/fmm eval --kernel laplace3d --sources points.txt --tol 1e-4 --out u.csv --check
[ "$(wc -l <u.csv)" -eq 20001 ] || fail "the installed command did not write every result"

# Runs the manual's snippets in the environment $1, with no Rust on the PATH.
run_python() {
    awk '/^```/ { is_python = $0 == "```python"; next } is_python' repository/README.md repository/docs/python.md >manual.py
    env -i PATH="$work/$1/bin" "$1/bin/python" manual.py >/dev/null
}

echo "== pip install of a wheel"
python3 -m venv from-wheel
from-wheel/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./repository
env PATH=/nonexistent from-wheel/bin/pip install --quiet wheels/anyfmm-*-abi3-*.whl
run_python from-wheel

echo "== The C library"
repository/fmm-c/install.sh c
cc repository/fmm-c/examples/yukawa.c -O1 $(PKG_CONFIG_PATH=c/lib/pkgconfig pkg-config --cflags --libs anyfmm) -lm -o yukawa
LD_LIBRARY_PATH=c/lib ./yukawa

echo "== pip install from the git URL"
python3 -m venv from-url
from-url/bin/pip install --quiet "git+$url"
run_python from-url

echo "All of them work."
