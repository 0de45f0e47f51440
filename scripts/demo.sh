#!/bin/sh
# Serves a sample vault on loopback. Each reader of the manual gets a folder with the
# files that their page needs. e2e/guides_test.go runs those pages on it.
#
# A step is skipped once it is done, and may be repeated until then. So the script can
# be run again, also after an interrupted first run.
set -eu
umask 077
checkout=$PWD
dir=${DEMO:-demo}
listen=${PROVISIONER_LISTEN:-127.0.0.1:8420}
url=http://$listen
# The pages set these, perhaps in this very terminal.
unset PROVISIONER_BUNDLE PROVISIONER_SERVER PROVISIONER_TOKEN_FILE PROVISIONER_CA PROVISIONER_SIGNER PROVISIONER_IDENTITY PROVISIONER_JOURNAL PROVISIONER_STORE
export PATH="$checkout/bin:$PATH" PROVISIONER_DATA=vault
mkdir -p "$dir"
cd "$dir"
mkdir -p buyer line readers auditor admin .steps

# quietly shows a command's output only if it fails.
quietly() { said=$("$@" 2>&1) || { echo "$said" >&2; exit 1; }; }
# save FILE COMMAND... keeps a command's output, whole or not at all.
save() {
	file=$1
	shift
	[ -s "$file" ] || { "$@" >"$file.new"; mv "$file.new" "$file"; }
}
# once runs a function, unless it has run to its end before.
once() { [ -e ".steps/$1" ] || { "$1"; : >".steps/$1"; }; }

random_keys() { od -An -v -N1600 -tx1 /dev/urandom | tr -d ' \n' | fold -w32; echo; }
# These come from the rand() of Microsoft's C library, a byte at a time.
weak_keys() {
	awk 'BEGIN {
		for (state = 4711; n++ < 1600;) {
			state = (state * 214013 + 2531011) % 2147483648
			printf "%02x%s", int(state / 65536) % 256, n % 16 ? "" : "\n"
		}
	}'
}
delivery() { "$1" | awk 'BEGIN { print "serial,key" } { print "SN-" 1000 + NR "," toupper($0) }'; }

new_identity() {
	rm -f "$1"
	provisioner keygen --out "$1"
}

# grant NAME ROLE FLAGS... adds a caller, or brings one from an earlier run up to date.
grant() {
	name=$1 role=$2
	shift 2
	if ! provisioner access show "$name" >/dev/null 2>&1; then
		quietly provisioner access add "$name" --role "$role" "$@"
	elif [ $# != 0 ]; then
		quietly provisioner access set "$name" "$@"
	fi
}

make_callers() {
	save line/station.recipient new_identity line/station.key
	save readers/readers.recipient new_identity readers/readers.key
	quietly provisioner profile add label --chip ntag424 --url 'https://example.com/t?p={picc}&c={mac}'
	provisioner master list | grep -q '^site ' || quietly provisioner master add site
	grant line-1 station --recipient "$(cat line/station.recipient)" --profile label
	grant line-2 station --recipient "$(cat line/station.recipient)" --profile label
	grant readers backend --recipient "$(cat readers/readers.recipient)" --profile label --slots k1,k2 --master site
	grant auditor auditor
	save line/line-2.token provisioner access rotate line-2
	save auditor/auditor.token provisioner access rotate auditor
	cp line/station.recipient readers/readers.recipient admin
	cp vault/signer.pub line
	cp vault/signer.pub auditor
}

# A bundle has the server's address in it, so another address needs new ones.
make_bundles() {
	[ "$(cat .steps/url 2>/dev/null)" != "$url" ] || return 0
	rm -f .steps/url line/line-1.bundle readers/readers.bundle
	quietly provisioner access rotate line-1 --url "$url" --bundle line/line-1.bundle
	quietly provisioner access rotate readers --url "$url" --bundle readers/readers.bundle
	echo "$url" >.steps/url
}

make_deliveries() {
	save buyer/good.csv delivery random_keys
	save buyer/bad.csv delivery weak_keys
	save admin/acme.csv delivery random_keys
	said=$(provisioner import --source goodco --policy aes buyer/good.csv 2>&1) || [ $? = 1 ] || { echo "$said" >&2; exit 1; }
	said=$(provisioner import --source cheapco --policy aes buyer/bad.csv 2>&1) || [ $? = 1 ] || { echo "$said" >&2; exit 1; }
}

program() { provisioner station run --bundle line/line-1.bundle --identity line/station.key --journal line/journal --profile label --stock 50 "$@"; }

# The first two tags have the ids that the pages use. The others are software NTAGs.
make_tags() {
	quietly provisioner generate --count 1000
	: >.steps/server.log
	provisioner serve --listen "$listen" --pool 0 2>>.steps/server.log &
	server=$!
	trap 'kill $server 2>/dev/null; wait' EXIT
	trap 'exit 130' INT TERM HUP
	until grep -q serving .steps/server.log; do
		kill -0 $server 2>/dev/null || { cat .steps/server.log >&2; exit 1; }
		sleep 0.1
	done

	quietly program --driver 'for id in 04A20F1A2B3C80 0477101A2B3C80; do
		echo "{\"event\":\"tag\",\"tag_id\":\"$id\"}"
		read -r answer
		case $answer in *keys\":*) echo "{\"event\":\"programmed\"}" ;; esac
	done'
	quietly program --simulate --count 20
	echo "$said" | awk '/PROGRAMMED/ { tap = $NF } END { print tap }' >readers/tap.txt
	provisioner tag show 0477101A2B3C80 | grep -q '^status *revoked' || quietly provisioner revoke --tag 0477101A2B3C80 --reason lost
	quietly provisioner export --bundle readers/readers.bundle --identity readers/readers.key --profile label --out -

	kill $server
	wait $server
	trap - EXIT INT TERM HUP
}

[ -e .steps/make_tags ] || echo "Making a sample vault in $dir/ ..."
if [ ! -d vault ]; then
	rm -rf vault.new
	quietly provisioner init --data vault.new
	mv vault.new vault
fi
once make_callers
make_bundles
once make_deliveries
once make_tags
[ -e line/driver.py ] || cp "$checkout/docs/driver.py" "$checkout/docs/relay.py" line

cat <<TEXT

In a second terminal, in this folder, run this first, and then any reader's line:
  export PATH="\$PWD/bin:\$PATH"

The buyer (docs/buyer.md) has a good and a bad delivery:
  (cd $dir/buyer; provisioner vet --policy aes good.csv; provisioner vet --policy aes bad.csv)
The line's engineer (docs/line.md) has a bundle, and programs simulated tags:
  (cd $dir/line; provisioner station run --bundle line-1.bundle --identity station.key \\
      --journal journal --profile label --simulate --count 5)
The reader system's developer (docs/readers.md) exports keys, and verifies a tap:
  (cd $dir/readers; provisioner export --bundle readers.bundle --identity readers.key \\
      --profile label --out - | provisioner tag verify --keys - "\$(cat tap.txt)")
The auditor (docs/auditor.md) signs in at $url/ with this token:
  cat $dir/auditor/auditor.token
The admin (docs/admin.md) sees who has access:
  provisioner access list --data $dir/vault

Ctrl-C stops the server. To start afresh, remove $dir/.

TEXT
exec provisioner serve --listen "$listen"
