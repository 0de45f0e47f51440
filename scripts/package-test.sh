#!/bin/sh
# Checks the Debian package and `make install` as someone outside this checkout gets
# them. Both go into a temporary folder, so the package's own scripts are not run.
set -eu
for tool in dpkg-deb lintian systemd-analyze promtool; do
	command -v $tool >/dev/null || {
		echo "$tool is missing. On Debian it is in dpkg, lintian, systemd or prometheus." >&2
		exit 1
	}
done
checkout=$PWD work=$(mktemp -d) server=
trap '[ -z "$server" ] || kill "$server"; rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
fail() { echo "FAIL: $*" >&2; exit 1; }

# main_job PREFIX has the product that is installed there hand out keys and take their receipts.
main_job() {
	cd "$(mktemp -d "$work/site.XXXXXX")"
	alone="env -i HOME=$PWD PATH=$1/bin provisioner"
	$alone init --data vault --identity vault.key
	$alone keygen --out line.key >line.recipient
	$alone access add line --data vault --identity vault.key --role station --recipient "$(cat line.recipient)" >line.token
	$alone access add auditor --data vault --identity vault.key --role auditor >auditor.token
	: >serve.log
	$alone serve --data vault --identity vault.key --listen 127.0.0.1:0 --pool 100 2>serve.log &
	server=$! tries=300
	until url=$(grep -o -m 1 'http://127[.0-9:]*' serve.log); do
		[ $((tries -= 1)) -gt 0 ] || fail "the server didn't start: $(cat serve.log)"
		sleep 0.1
	done
	$alone pull --server "$url" --token-file line.token --identity line.key --signer vault/signer.pub --count 20 --request-id 1 --out keys.csv
	awk -F, 'NR == 1 { print "key_id,tag_id" } NR > 1 { print $1 ",tag-" NR }' keys.csv >receipts.csv
	$alone report --server "$url" --token-file line.token receipts.csv
	$alone stats --server "$url" --token-file auditor.token --format json >stats.json
	grep -Eq '"programmed": 20,?$' stats.json || fail "the statistics don't have 20 programmed keys"
	stopping=$server server=
	kill "$stopping"
	wait "$stopping" || fail "the server didn't stop cleanly: $(cat serve.log)"
	cd "$checkout"
}

echo '== The Debian package'
PLATFORMS=linux_$(${GO:-go} env GOARCH) make -s dist
root=$work/root
dpkg-deb --extract dist/*.deb "$root"
main_job "$root/usr"

echo '== lintian'
# Its status is 2 if it finds an error. The licence is the owner's to choose.
lintian --fail-on error --suppress-tags no-copyright-file dist/*.deb || fail 'lintian finds an error'

echo '== The unit'
sed "s|=/usr/bin/|=$root/usr/bin/|" "$root/lib/systemd/system/provisioner.service" >"$work/provisioner.service"
# A setting that it doesn't know is only a warning, so any word about this unit counts.
said=$(MANPATH=$root/usr/share/man systemd-analyze verify "$work/provisioner.service" 2>&1) || fail "$said"
! echo "$said" | grep provisioner || fail 'systemd-analyze warns of the unit'

echo '== The alerts'
promtool check rules --lint-fatal "$root/usr/share/doc/provisioner/alerts.yml"
promtool test rules packaging/alerts_test.yml

echo '== The last commit, from a git URL'
git clone --quiet "file://$checkout" "$work/clone"
make -s -C "$work/clone" install PREFIX="$work/prefix"
rm -rf "$work/clone"
main_job "$work/prefix"
echo PASS
