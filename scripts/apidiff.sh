#!/bin/sh
# Usage: apidiff.sh APIDIFF check|record
# Compares the exported Go names of the public packages with the baseline in
# compat/, or records a new baseline. Run it from the repository's root.
set -eu
apidiff=$1 mode=$2
status=0

# apidiff takes a type that has moved to a room, and left an alias, for another type,
# though no program can tell. This drops the changes that are only that. What is behind
# the aliases is compared by vault/compat_test.go.
without_moves() {
	awk '{
		line = $0
		gsub("provisioner/vault/internal/[a-z]+[.]", "", line)
		if (sub(/^- [^ ]+: changed from /, "", line) && split(line, type, " to ") == 2 && type[1] == type[2]) next
		print
	}'
}

for package in batch httpapi perm vault vetting; do
	baseline=compat/$package.apidiff
	if [ "$mode" = record ]; then
		# Without -trimpath the baseline would hold the paths of this checkout.
		GOFLAGS="$(go env GOFLAGS) -trimpath" "$apidiff" -w "$baseline" "provisioner/$package"
		continue
	fi
	# apidiff exits with 0 whatever it finds, so its output decides.
	changes=$("$apidiff" -incompatible "$baseline" "provisioner/$package")
	[ "$package" != vault ] || changes=$(printf '%s\n' "$changes" | without_moves)
	if [ -n "$changes" ]; then
		printf 'Package %s breaks programs that were written for the release:\n%s\n' "$package" "$changes" >&2
		status=1
	fi
done
exit $status
