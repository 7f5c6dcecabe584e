#!/bin/sh
# `install.sh PREFIX` builds the C library, and installs it with its header and its pkg-config file.
# `install.sh PREFIX FOLDER` takes the library that is in that folder already.
set -eu
here=$(dirname "$0")
prefix=${1:?usage: install.sh PREFIX [FOLDER]}
built=${2:-${CARGO_TARGET_DIR:-$here/../target}/wheel}
[ $# -gt 1 ] || cargo build --profile wheel --manifest-path "$here/Cargo.toml"

mkdir -p "$prefix/include" "$prefix/lib/pkgconfig"
cp "$here/anyfmm.h" "$prefix/include"
for kind in a so dylib; do
    [ ! -f "$built/libanyfmm.$kind" ] || install -m 644 "$built/libanyfmm.$kind" "$prefix/lib"
done
[ -f "$prefix/lib/libanyfmm.a" ] || { echo "error: $built has no libanyfmm.a" >&2; exit 1; }
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$here/../Cargo.toml")
sed "s/@VERSION@/$version/" "$here/anyfmm.pc.in" >"$prefix/lib/pkgconfig/anyfmm.pc"
