#!/bin/sh
# Usage: dist.sh BUILT VERSION LDFLAGS ARCH...
# Each archive holds what "make install" puts in /usr/local, built without cgo.
set -eu
built=$1 version=$2 ldflags=$3
shift 3
umask 022

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
rm -rf dist
mkdir dist

# The licences of the code that is linked in ask to travel with it.
copy_licences() {
	install -D -m 644 "$(go env GOROOT)/LICENSE" "$1/go/LICENSE" 2>/dev/null || true # some distributions move it
	go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/... | sort -u |
		while read -r module folder; do
			for file in "$folder"/LICEN[CS]E* "$folder"/COPYING* "$folder"/NOTICE*; do
				if [ -f "$file" ]; then
					install -D -m 644 -t "$1/$module" "$file"
				fi
			done
		done
}

for arch; do
	name=gobinder-$version-linux-$arch
	sh packaging/install.sh install "$built" "$stage" /usr/local
	mv "$stage/usr/local" "$stage/$name"
	export GOOS=linux GOARCH="$arch" CGO_ENABLED=0
	rm "$stage/$name"/bin/*
	go build -trimpath -ldflags "$ldflags" -o "$stage/$name/bin/" ./cmd/...
	copy_licences "$stage/$name/share/doc/gobinder/licences"
	tar -C "$stage" --sort=name --owner=0 --group=0 --numeric-owner -czf "dist/$name.tar.gz" "$name"
done
cd dist
sha256sum -- *.tar.gz | tee SHA256SUMS
