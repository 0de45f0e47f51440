#!/bin/sh
# Mutation testing: changes one operator at a time, and says which changes no test
# notices. Run it from the repository's root. Results go to bin/mutation/.
#
#   scripts/mutation.sh [PACKAGE...]      default: vault, its rooms, batch and httpapi
#
# WORKERS is how many mutants gremlins tries at once (default 1).
set -eu

version=v0.6.0
gremlins=$PWD/bin/gremlins-$version/gremlins
reports=$PWD/bin/mutation
[ $# -gt 0 ] || set -- vault $(ls -d vault/internal/*/ | sed '/test\/$/d; s|/$||') internal/storage/records batch httpapi
[ -x "$gremlins" ] || GOBIN=${gremlins%/*} go install "github.com/go-gremlins/gremlins/cmd/gremlins@$version"
mkdir -p "$reports"

# The tests flush to disk all the time, so they are much quicker in memory. A
# container's /dev/shm is often tiny, and may not let programs run.
scratch=${TMPDIR:-/tmp}
if [ -w /dev/shm ] && df -Pk /dev/shm | awk 'END { exit $4 < 2000000 }' && ! grep -qs ' /dev/shm .*noexec' /proc/mounts; then
	scratch=/dev/shm
fi
TMPDIR=$(mktemp -d "$scratch/mutation.XXXXXX")
trap 'rm -rf "$TMPDIR"' EXIT
trap 'exit 130' INT TERM
# -count=1, because gremlins derives its time limit from a first run, which must
# not come from the cache. -vet=off, because a complaint from go vet would count
# as a killed mutant.
GOFLAGS="$(go env GOFLAGS) -short -count=1 -vet=off -ldflags=-w"
export TMPDIR GOFLAGS

# overlay KIND FILE LINE COLUMN writes one of gremlins' mutants for `go -overlay`.
overlay() {
	LC_ALL=C awk -v kind="$1" -v line="$3" -v column="$4" '
		BEGIN {
			swaps["CONDITIONALS_NEGATION"] = "== != != == <= > >= < < >= > <="
			swaps["CONDITIONALS_BOUNDARY"] = "<= < >= > < <= > >="
			swaps["ARITHMETIC_BASE"] = "+ - - + * / / * % *"
			swaps["INCREMENT_DECREMENT"] = "++ -- -- ++"
			swaps["INVERT_NEGATIVES"] = "- +"
			n = split(swaps[kind], swap, " ")
		}
		NR == line {
			for (i = 1; i < n && !done; i += 2) {
				if (substr($0, column, length(swap[i])) == swap[i]) {
					$0 = substr($0, 1, column - 1) swap[i + 1] substr($0, column + length(swap[i]))
					done = 1
				}
			}
		}
		{ print }
		END { if (!done) { print FILENAME ":" line ": no operator for " kind > "/dev/stderr"; exit 1 } }
	' "$2" >"$TMPDIR/mutant.go"
	printf '{"Replace": {"%s": "%s"}}' "$PWD/$2" "$TMPDIR/mutant.go" >"$TMPDIR/overlay.json"
}

builds() { go build -overlay "$TMPDIR/overlay.json" -o /dev/null "./$1" >/dev/null 2>&1; }

# try PACKAGE prints what the tests make of the mutant in the overlay.
try() {
	if go test -overlay "$TMPDIR/overlay.json" -failfast -timeout 2m "./$1" >"$TMPDIR/output" 2>&1; then
		echo LIVED
	elif ! grep -q 'test timed out' "$TMPDIR/output" && grep -Eq '^(--- FAIL|panic:|fatal error:)' "$TMPDIR/output"; then
		echo KILLED
	else
		echo UNDECIDED
	fi
}

# review PACKAGE reads gremlins' log, and prints for each mutant the final verdict
# and then gremlins' own. The two differ for two reasons. Gremlins counts a mutant
# that doesn't compile, such as "a" - "b", as killed. And it doesn't run one that
# is outside Go's coverage blocks, as the conditions of a switch's cases always are.
review() {
	sed -En 's/^ *([A-Z]+) ?([A-Z]*) ([A-Z_]+) at (.*):([0-9]+):([0-9]+)$/\1\2 \3 \4 \5 \6/p' | sort -k3,3 -k4,4n -k5,5n |
		while read -r first kind file line column; do
			verdict=$first
			if [ "$first" = NOTCOVERED ] || [ "$first" = KILLED ]; then
				overlay "$kind" "$1/$file" "$line" "$column"
				if ! builds "$1"; then
					verdict=NOTVIABLE
				elif [ "$first" = NOTCOVERED ]; then
					verdict=$(try "$1" </dev/null)
				fi
			fi
			echo "$verdict $first $kind $1/$file:$line:$column"
		done
}

for package; do
	package=${package#./}
	report=$reports/$(echo "$package" | tr / -)
	# Tests that fail as they are would seem to kill every mutant.
	go test "./$package"
	{ "$gremlins" unleash --config .gremlins.yaml --workers "${WORKERS:-1}" "./$package" 2>&1 || echo 'gremlins failed'; } | tee "$report.log"
	if grep -q '^gremlins failed\|^ERROR' "$report.log"; then
		exit 1
	fi
	echo "Reviewing the mutants of $package..."
	review "$package" <"$report.log" >"$report.txt"
	go test "./$package" # and they must not have begun to fail meanwhile
	awk -v package="$package" '
		$1 == "NOTVIABLE" { broken++; next }
		{ all++ }
		$1 == "KILLED" { killed++; byGremlins += $2 == "KILLED"; next }
		{ print $1, $3, $4 }
		END {
			if (!all) { print package ": there are no mutants"; exit 1 }
			printf "%s: %d of %d mutants killed, %.1f %%; %d more do not compile\n", package, killed, all, 100 * killed / all, broken
			printf "%s: %.1f %% if those that gremlins did not run count as survivors\n", package, 100 * byGremlins / all
		}
	' "$report.txt"
done
