# The server on which guides_admin_test.go follows the admin's page. That test moves every
# absolute path, here too, into its temporary folder.
home=$PWD server='' orders=0

# Stand-ins for what needs root.

sudo() {
	[ "$1" != -u ] || shift 2
	[ "$1" = -s ] || "$@"
}
install() {
	if [ "$1 $2 $3" = '-d -o provisioner' ]; then
		shift 3 && command install -d "$@" && others_send_files
	else
		[ "$1 $2" = '-o provisioner' ] && shift 2 && command install "$@"
	fi
}
apt() { mkdir -p /var/lib/provisioner /etc/provisioner /etc/default && cp provisioner.env /etc/default/provisioner; }

# Like the unit, this gives the server only the settings in its file.
systemctl() {
	case $1 in
	daemon-reload) ;;
	stop) kill "$server" 2>/dev/null && wait "$server"; server='' ;;
	enable | start)
		: >"$home/server.log"
		env -i PATH="$PATH" PROVISIONER_POOL=1000 sh -ac '. /etc/default/provisioner; exec provisioner serve' >>"$home/server.log" 2>&1 &
		server=$!
		until grep -q msg=serving "$home/server.log"; do
			kill -0 $server || { cat "$home/server.log"; return 1; }
			sleep 0.02
		done
		;;
	*) return 1 ;;
	esac
}

# What the others do.

others_send_files() {
	for name in station readers; do
		provisioner keygen --out "$home/$name.key" >/srv/provisioner/$name.recipient || return
	done
	cp "$home/acme.csv" /srv/provisioner
}
draw() {
	orders=$((orders + 1))
	provisioner pull --bundle plant-1.bundle --identity "$home/station.key" --retry-for 0s --request-id $orders --out $orders.csv "$@"
}
program() {
	draw --count 1 || return
	key_id=$(sed -n '2s/,.*//p' $orders.csv)
	printf 'key_id,tag_id\n%s,%s\n' "$key_id" "$1" >receipts.csv
	provisioner report --bundle plant-1.bundle --identity "$home/station.key" receipts.csv
}
name_at_plant_2() {
	echo 04000000000004 >named.txt
	provisioner keygen --out plant-2.key >plant-2.recipient &&
		provisioner access add plant-2 --role station --recipient "$(cat plant-2.recipient)" >plant-2.token &&
		provisioner pull --server "$url" --token-file plant-2.token --identity plant-2.key --signer signer.pub --tags named.txt --request-id 1 --out named.csv
}
fetch() { provisioner export --bundle "$1" --identity "$home/readers.key" --retry-for 0s --profile bottle --out -; }
waiting_request() { provisioner approvals list --format csv | sed -n '2s/,.*//p'; }

# Accidents, and what the page says to do in words.

lose_data() { systemctl stop && (cd "$home" && rm -rf var/lib/provisioner/*); }
# put_back replaces a file or a folder with a copy that lacks the last change.
put_back() {
	systemctl stop && cp -Rp "$1" "$home/copy" && provisioner generate --count 1 &&
		rm -r "$1" && mv "$home/copy" "$1" && systemctl start
}
use_identity() {
	export PROVISIONER_IDENTITY="$1"
	echo "PROVISIONER_IDENTITY=$1" >>/etc/default/provisioner
}
