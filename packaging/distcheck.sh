#!/bin/sh
# Usage: distcheck.sh VERSION
# Tries both ways of getting a release, from empty folders: this machine's
# archive, and "go install" of the commit that is checked out.
set -eu
checkout=$PWD module=$(go list -m)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/archive" "$scratch/empty"

echo "== the archive"
tar -xzf "dist/gobinder-$1-linux-$(go env GOHOSTARCH).tar.gz" -C "$scratch/archive" --strip-components=1
(cd "$scratch/empty" && env -i PATH=/usr/bin:/bin "$scratch/archive/bin/fpctl" demo)

echo "== go install"
git init -q --bare -b main "$scratch/origin.git"
git -C "$scratch/origin.git" fetch -q --update-shallow "$checkout" HEAD:refs/heads/main
cd "$scratch/empty"
# A module cache of its own keeps this commit out of the real one, which supplies the rest.
GOPROXY="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)"
export GOPROXY GOMODCACHE="$scratch/modules" GOFLAGS="-modcacherw -trimpath" GOPRIVATE="$module" CGO_ENABLED=0
export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$scratch/origin.git.insteadOf" GIT_CONFIG_VALUE_0="https://$module"
export GIT_ALLOW_PROTOCOL=file
GOBIN="$scratch/installed" go install "$module/cmd/...@latest"
env -i PATH=/usr/bin:/bin "$scratch/installed/fpctl" demo

echo "== the tutorial, with that commit as the published module"
cd "$checkout"
go test ./docs -count=1 -run TestTutorial -published
