VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -X github.com/gobinder/gobinder/internal/cli.version=$(VERSION)

# The benchmark and some examples are modules of their own, which keeps their
# dependencies out of ours.
MODULES := $(patsubst %/go.mod,%,./go.mod $(wildcard bench/go.mod examples/*/go.mod))
in_modules = for module in $(MODULES); do (cd $$module && $(1)) || exit 1; done

# The race detector needs cgo, and so a C compiler.
RACE := $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v "$$(go env CC)" >/dev/null && echo -race)

LINT_VERSION := 2.15.0
LINT := $(CURDIR)/.tools/$(LINT_VERSION)/golangci-lint

SEED ?= 1
FAULTS ?= 20000
FUZZTIME ?= 30s

.PHONY: build run test lint generate check-generated chaos fuzz bench clean

build:
	go build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/...

run: build
	bin/fpctl demo

test:
	$(call in_modules,go test $(RACE) -timeout 20m ./...)

lint: $(LINT) check-generated
	$(call in_modules,go build -o /dev/null ./... && $(LINT) run --config $(CURDIR)/.golangci.yml ./...)
	CGO_ENABLED=0 GOARCH=arm64 go build ./...

$(LINT):
	GOBIN=$(dir $@) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)

generate:
	$(call in_modules,go generate -run aidlgen ./...)

# Generates in a copy, so that the check changes nothing.
check-generated:
	@copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && \
	cp -R $(filter-out bin dist,$(wildcard *)) "$$copy" && $(MAKE) -s -C "$$copy" generate && \
	diff -r -x '.*' -x bin -x dist . "$$copy" || { echo 'Generated code is out of date: run make generate.' >&2; exit 1; }

chaos:
	go test -count=1 -timeout 30m -v ./binder/bindertest/internal/chaos -chaos.faults $(FAULTS) -chaos.seed $(SEED)

fuzz:
	grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ target; do \
		(cd "$$(dirname "$$file")" && go test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 10x) || exit 1; \
	done

# iceoryx takes part if its C library is installed.
ICEORYX := $(lastword $(wildcard /usr/include/iceoryx/v2*))

bench:
	cd bench && $(if $(wildcard $(ICEORYX)/iceoryx_binding_c),CGO_CPPFLAGS=-I$(ICEORYX) go run -tags iceoryx,go run) .
	go test ./cmd/internal/stackbench -run '^$$' -bench . -benchtime 1x

clean:
	rm -rf bin dist bench/out .tools

include packaging/packaging.mk
