#!/bin/sh
# Usage: unpack.sh FOLDER
# Unpacks Debian's fprintd clients and PAM module for the tests. Installing them
# instead would run their scripts, and touch this machine's PAM files and bus.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
(cd "$scratch" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" fprintd libpam-fprintd)
for package in "$scratch"/*.deb; do
	dpkg -x "$package" "$scratch/root"
done
mkdir -p "$(dirname "$1")"
mv "$scratch/root" "$1"
