#!/bin/sh
# Makes deliveries with the runtimes that are installed, vets each, and lists the
# weak ones that pass. It fails if a sound one is accused. Run `make suppliers`.
set -eu

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
sh internal/predict/testdata/suppliers/deliver.sh "$folder"

weak=0 rejected=0 sound=0 accused=0
for file in "$folder"/*.csv; do
	summary=$(bin/provisioner vet --horizon 17 "$file" 2>&1 >/dev/null) || true
	case $file:$summary in
	*-sound-*'Verdict: refuse'* | *-note-*'  predictable  '* | *-note-*'  derived  '*)
		accused=$((accused + 1))
		echo "accused: ${file##*/}"
		;;
	*-sound-* | *-note-*) sound=$((sound + 1)) ;;
	*': 0 accepted'*) weak=$((weak + 1)) rejected=$((rejected + 1)) ;;
	*)
		weak=$((weak + 1))
		echo "missed: ${file##*/}"
		;;
	esac
done
echo "$rejected of $weak weak deliveries were rejected whole; $accused of $((sound + accused)) sound ones were accused"
[ "$accused" = 0 ]
