#!/bin/sh
# Usage: install.sh BINARY NATIVE PREFIX
# Installs BINARY with its polkit rule, completions and man pages. NATIVE is run to
# write the last two, because BINARY may be built for another architecture.
set -eu
umask 022
binary=$1 native=$2 prefix=$3
share=$prefix/share
mkdir -p "$prefix/bin" "$share/bash-completion/completions" "$share/zsh/site-functions" "$share/fish/vendor_completions.d"
install -m 755 "$binary" "$prefix/bin/provisioner"
mkdir -p "$share/polkit-1/rules.d"
install -m 644 "$(dirname "$0")/../packaging/50-provisioner.rules" "$share/polkit-1/rules.d"
"$native" completion bash >"$share/bash-completion/completions/provisioner"
"$native" completion zsh >"$share/zsh/site-functions/_provisioner"
"$native" completion fish >"$share/fish/vendor_completions.d/provisioner.fish"
"$native" manual "$share/man/man1"
