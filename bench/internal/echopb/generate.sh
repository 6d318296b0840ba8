#!/bin/sh
# Needs protoc. The plugins are the tools that go.mod names.
set -eu
for plugin in go go-grpc go-ttrpc go-drpc; do
	options=paths=source_relative
	if [ $plugin = go-ttrpc ]; then
		options=$options,prefix=TTRPC
	fi
	protoc --plugin="protoc-gen-$plugin=$(go tool -n protoc-gen-$plugin)" "--${plugin}_out=$options:." echo.proto
done
