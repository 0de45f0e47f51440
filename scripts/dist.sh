#!/bin/sh
# Builds the release files into dist/. The same commit and the same Go give the
# same bytes.
set -eu
umask 022
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || echo 0)}
export SOURCE_DATE_EPOCH TZ=UTC LC_ALL=C
rm -rf dist
mkdir dist

debian_package() {
	arch=$1 root=dist/root
	sh scripts/install.sh "dist/provisioner_${VERSION}_linux_$arch" bin/provisioner $root/usr
	mv $root/usr/share/zsh/site-functions $root/usr/share/zsh/vendor-completions
	gzip -9n $root/usr/share/man/man1/*
	install -D -m 644 -t $root/lib/systemd/system packaging/provisioner.service
	install -D -m 644 packaging/provisioner.env $root/etc/default/provisioner
	install -D -m 644 -t $root/usr/share/doc/provisioner README.md packaging/alerts.yml
	install -D -m 644 -t $root/usr/share/doc/provisioner/docs docs/*.*
	install -D -m 644 -t $root/usr/share/doc/provisioner/docs/reference docs/reference/*
	install -D -m 644 packaging/lintian-overrides $root/usr/share/lintian/overrides/provisioner
	install -D -m 755 -t $root/DEBIAN packaging/postinst packaging/prerm packaging/postrm
	echo /etc/default/provisioner >$root/DEBIAN/conffiles
	maintainer=$(git log -1 --format='%an <%ae>' 2>/dev/null || echo 'provisioner maintainers')
	printf 'provisioner (%s) unstable; urgency=medium\n\n  * docs/reference/upgrading.md has the notes on upgrading.\n\n -- %s  %s\n' \
		"$VERSION" "$maintainer" "$(date -R -d "@$SOURCE_DATE_EPOCH")" | gzip -9n >$root/usr/share/doc/provisioner/changelog.gz
	(cd $root && find lib usr -type f | sort | xargs md5sum) >$root/DEBIAN/md5sums
	size=$(find $root -type f -printf '%s\n' | awk '{ kib += int(($1 + 1023) / 1024) } END { print kib }')
	printf 'Version: %s\nArchitecture: %s\nMaintainer: %s\nInstalled-Size: %s\n' "$VERSION" "$arch" "$maintainer" "$size" | cat packaging/control - >$root/DEBIAN/control
	find $root -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	dpkg-deb --root-owner-group -Zgzip --build $root "dist/provisioner_${VERSION}_$arch.deb"
	rm -r $root
}

windows_zip() {
	name=provisioner_${VERSION}_$1 root=dist/root
	install -D -m 755 "dist/$name.exe" $root/provisioner.exe
	install -m 644 README.md $root
	install -D -m 644 -t $root/docs docs/*.*
	install -D -m 644 -t $root/docs/reference docs/reference/*
	find $root -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	(cd $root && find . -type f | sort | zip -qX "../$name.zip" -@)
	rm -r $root
}

for platform in ${PLATFORMS:-linux_amd64 linux_arm64 windows_amd64 darwin_amd64 darwin_arm64}; do
	os=${platform%_*} arch=${platform#*_} suffix=
	[ "$os" != windows ] || suffix=.exe
	GOOS=$os GOARCH=$arch make -s "dist/provisioner_${VERSION}_$platform$suffix"
	if [ "$os" = windows ] && command -v zip >/dev/null; then
		windows_zip "$platform"
	elif [ "$os" = windows ]; then
		echo "no zip file for $platform: zip is not installed" >&2
	elif [ "$os" != linux ]; then
		continue
	elif command -v dpkg-deb >/dev/null; then
		debian_package "$arch"
	else
		echo "no Debian package for $arch: dpkg-deb is not installed" >&2
	fi
done

cd dist
if command -v sha256sum >/dev/null; then sha256sum provisioner_*; else shasum -a 256 provisioner_*; fi >SHA256SUMS
cat SHA256SUMS
