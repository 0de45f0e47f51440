#!/bin/sh
# Records the streams in this folder anew, with the scripts in ../suppliers. Each file
# has one run's keys as raw bytes, and so the generator's outputs without a gap.
set -eu
cd "$(dirname -- "$0")"
from=../suppliers
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
cc -o "$build/c" $from/supplier.c
c++ -std=c++17 -o "$build/cpp" $from/supplier.cpp
go build -o "$build/go" $from/supplier.go

# record LANGUAGE IDIOM KEYS COMMAND...
record() {
	name=$1-$2 idiom=$2 keys=$3
	shift 3
	"$@" "$idiom" "$keys" | perl -ne 'print pack "H*", $1 if /,([0-9a-f]{32})\s*$/i' >"$name.bin"
}
for idiom in rand-byte rand-hex rand-mod255 rand-word32-le msvc-byte xorshift32-byte xorshift128-word32 lcg64-byte-high; do
	record c $idiom 200 "$build/c"
done
for idiom in floor-hex floor-byte floor-255 floor-word32 tostring-8 low-byte; do
	record node $idiom 200 node $from/supplier.js
done
record go intn-byte 200 "$build/go"
record go read 600 "$build/go"
record go uint64 900 "$build/go"
record cpp mt19937-uniform-hex 1100 "$build/cpp"
record cpp mt19937_64-word64 500 "$build/cpp"
record python getrandbits-128 600 python3 $from/supplier.py
record php mt_rand-byte 1900 php $from/supplier.php
record ruby rand-word32 600 ruby $from/supplier.rb
