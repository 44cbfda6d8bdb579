GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := .tools/golangci-lint-$(GOLANGCI_LINT_VERSION)
APIDIFF_VERSION := v0.0.0-20261211212107-2c960c75c82f
APIDIFF := .tools/apidiff-$(APIDIFF_VERSION)
TORCHWOOD_VERSION := v0.6.1
TORCHWOOD := .tools/torchwood-$(TORCHWOOD_VERSION)
# The releases. Every exported Go name of these commits must keep working.
RELEASED := 3d14fa2350cd571c19efbfca70c8ab62b3888bdc 33773a72d25915493b1ed5cdc02f87117771c7e8
PEERS := .ci/peers/node_modules/.package-lock.json
CLIENTS := .ci/clients/node_modules/.package-lock.json
PREFIX ?= /usr/local
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

.PHONY: run demo build install dist test test-services test-clients test-windows bench lint compatible pictures

run: build
	bin/vane $(ARGS)

demo: build
	bin/vane demo $(ARGS)

build:
	CGO_ENABLED=0 go build -trimpath -o bin/vane ./cmd/vane

# A shell leaves the ~ of PREFIX=~/x as it is, unless it is bash.
install: ROOT = $(DESTDIR)$(patsubst ~/%,$(HOME)/%,$(PREFIX))
install: build
	mkdir -p "$(ROOT)/bin" "$(ROOT)/share/bash-completion/completions" "$(ROOT)/share/zsh/site-functions" "$(ROOT)/share/fish/vendor_completions.d"
	install -m 755 bin/vane "$(ROOT)/bin/vane"
	bin/vane completion bash > "$(ROOT)/share/bash-completion/completions/vane"
	bin/vane completion zsh > "$(ROOT)/share/zsh/site-functions/_vane"
	bin/vane completion fish > "$(ROOT)/share/fish/vendor_completions.d/vane.fish"

dist:
	go run ./cmd/dist $(PLATFORMS)

# With GOGC, the compiler and the tests spend memory to save time.
test:
	GOGC=400 go test $(TESTFLAGS) ./...

# Runs the tests against Redis, litewitness and stock MCP peers, and the other suites again on PostgreSQL. The servers
# are throwaways on loopback. The packages take turns, since one alone keeps two cores and the database busy.
test-services: $(PEERS) $(TORCHWOOD)/witnessctl
	cluster=$$(.ci/postgres new) && trap '.ci/postgres delete "$$cluster"' EXIT && \
	VANE_TEST_WITNESS="$(CURDIR)/$(TORCHWOOD)" \
	VANE_TEST_POSTGRES=$$(cat "$$cluster/url") go test -count=1 -p 1 -tags services $(TESTFLAGS) ./store/... ./ca/... ./cmd/vane ./verify/replay/...

# Connects Claude Code, Codex, Gemini CLI and opencode, each driven by a scripted model. They take 1.4 GB.
test-clients: $(CLIENTS)
	.ci/clients/run $(ARGS)

# Runs the command line, the hook, the guard on stdio and the quick packages as Windows programs, under Wine.
test-windows:
	.ci/wine $(TESTFLAGS) ./cmd/vane/... ./store/... ./verify/... ./ca/internal/...

# Prints the table of docs/reference/speed.md. It has PostgreSQL's rows if that is installed.
bench: build
	if cluster=$$(.ci/postgres new); then trap '.ci/postgres delete "$$cluster"' EXIT; export VANE_TEST_POSTGRES=$$(cat "$$cluster/url"); fi; \
	go run ./cmd/bench $(ARGS)

# Captures the README's pictures from the running demo, and from Claude Code with a scripted model. It needs rsvg-convert
# and the font DejaVu Sans Mono.
pictures: $(CLIENTS)
	.ci/clients/run -test.run FollowedInTheConsole -pictures "$(CURDIR)/assets"
	go test ./cmd/vane -count=1 -run TestPictures -pictures "$(CURDIR)/assets"
	for svg in assets/*.svg; do rsvg-convert --zoom 1.25 "$$svg" -o "$${svg%.svg}.png" && rm "$$svg" || exit; done

lint: $(GOLANGCI_LINT) compatible
	go build ./...
	go vet -tags services,clients ./...
	GOOS=windows go vet -tags services ./...
	GOOS=darwin go vet -tags services ./...
	$(GOLANGCI_LINT) run ./... ./ca/testdata/witnesstest

compatible: $(APIDIFF)
	for release in $(RELEASED); do .ci/compatible "$(CURDIR)/$(APIDIFF)" $$release || exit; done

$(PEERS): .ci/peers/package-lock.json
	cd .ci/peers && npm ci --no-audit --no-fund

# The clients' install scripts get a HOME of their own. The lock file lacks opencode's builds for systems that the tests
# do not run on. "npm ci" refuses that, while "npm install" keeps to the versions and hashes that the file does have.
$(CLIENTS): .ci/clients/package-lock.json
	cd .ci/clients && home=$$(mktemp -d) && trap 'rm -rf "$$home"' EXIT && \
	npm_config_userconfig=$$(npm config get userconfig) npm_config_cache=$$(npm config get cache) HOME=$$home \
	npm install --no-save --no-audit --no-fund

# The tools stay out of go.mod, so that nobody who imports this module inherits their dependencies.
$(GOLANGCI_LINT):
	GOBIN="$(CURDIR)/.tools" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv .tools/golangci-lint $@

$(APIDIFF):
	GOBIN="$(CURDIR)/.tools" go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
	mv .tools/apidiff $@

$(TORCHWOOD)/witnessctl:
	GOBIN="$(CURDIR)/$(TORCHWOOD)" go install $(foreach tool,litewitness witnessctl,filippo.io/torchwood/cmd/$(tool)@$(TORCHWOOD_VERSION))
