#!/bin/sh
# Runs the station's tests on the Windows build, under Wine. Arguments replace the
# packages, and may include flags of go test.
set -eu
cc=x86_64-w64-mingw32-gcc
for tool in wine wineserver $cc; do
	command -v $tool >/dev/null || {
		echo "$tool is missing. On Debian: apt-get install --no-install-recommends wine wine64 gcc-mingw-w64-x86-64-win32" >&2
		exit 1
	}
done

# A prefix of its own, since it gets two stand-in DLLs.
export WINEPREFIX="$PWD/bin/wine/prefix" WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml=;winscard=n'
system=$WINEPREFIX/drive_c/windows/system32
mkdir -p "$WINEPREFIX"
# Wine's own processes would hold a test's output open, so they are started first.
wineserver -p60 >/dev/null 2>&1 || true # it may be running
wineboot >/dev/null 2>&1
for dll in bcryptprimitives winscard; do
	rm -f "$system/$dll.dll"
	$cc -shared -Wall -Wno-attributes -o "$system/$dll.dll" scripts/wine/$dll.c
done

export GOOS=windows GOARCH=amd64 CGO_ENABLED=0
${GO:-go} build -buildvcs=false -o bin/wine/provisioner.exe ./cmd/provisioner
export E2E_BINARY="Z:$PWD/bin/wine/provisioner.exe"
[ $# -gt 0 ] || set -- ./internal/station/... ./internal/chip/pcsc ./internal/storage/safefile ./internal/files/exportfile ./e2e/windows
${GO:-go} test -tags wine -ldflags=-checklinkname=0 -vet=off -exec wine -count 1 -timeout 10m "$@"
