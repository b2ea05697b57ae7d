MODULES := . examples/sdk examples/prometheus internal/lab/bench
LIBRARY := ./adaptive ./headers ./internal/estimate ./internal/media ./limiter ./pool/... ./retry ./tokens/...
SIM := internal/lab/sim
GOLANGCI ?= go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
FUZZTIME ?= 1m
STORMS ?= 2000
BASE ?= HEAD

# each runs a command in every module.
each = @set -e; for m in $(MODULES); do echo "== $$m: $(1)"; (cd $$m && $(1)); done

.PHONY: help demo test long build lint cover fuzz soak storms sweep fleet memory bench limiters speed api release

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "  %-8s %s\n", $$1, $$2 }' Makefile

demo: ## one load at a fake provider, with plain retries and through the pool
	@go run ./examples/demo -fake

# By default the race detector sleeps for a second as each program ends.
test: export GORACE += atexit_sleep_ms=0
test: ## the quick tests, with the race detector: every package, and a sample of each sweep
	$(call each,go test -race -short $(TESTFLAGS) ./...)

# It names no tests, so nothing that -short leaves out can be missed. The simulations
# take six times as long under the race detector, which sees their sample in make test.
long: ## all tests at their full size; with the race detector, but for the simulations
	go test -timeout 30m $(TESTFLAGS) ./$(SIM)
	$(call each,go list ./... | grep -v /$(SIM)$$ | xargs go test -race -timeout 30m $(TESTFLAGS))

build: ## compile every module, and its tests as make test needs them
	$(call each,go build -o /dev/null ./... && go test -race -c -o /dev/null ./... >/dev/null && go mod tidy -diff)

lint: ## golangci-lint on all code and tests
	$(call each,$(GOLANGCI) run)

cover: ## fail if a library package has under 90% of its statements covered by its own tests
	@go test -cover $(LIBRARY) | awk '{ print } $$1 != "ok" || $$5 + 0 < 90 { bad = 1 } END { exit bad || !NR }'

fuzz: ## run each fuzz target for FUZZTIME
	@set -e; grep -rHo '^func Fuzz[A-Za-z]*' --include='*_test.go' . | while IFS=': ' read -r file _ name; do \
		echo "== $$file $$name"; go test $$(dirname $$file) -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME); done

soak: ## 100,000 faulty calls over loopback HTTP/1.1 and HTTP/2
	go test -race ./pool -run Soak -soak 100000 -timeout 1h -v

storms: ## the promises under STORMS seeds of random trouble
	go test ./internal/lab/storm -storms $(STORMS) -timeout 2h -count 1
	go test ./pool/redispool -run RandomFaults -storms $(STORMS) -timeout 2h -count 1

sweep: ## the controller on 40 drawn scenarios of each family
	cd $(SIM) && go test -run Sweep -draws 40 -timeout 1h -count 1

fleet: ## real processes on a near, far, failing, Sentinel and cluster Redis, and an upgrade; needs an idle machine
	go test ./internal/lab/fleet -timed -timeout 30m -count 1 -v

memory: ## the memory of a batch of 1,000,000 items, in the command and the package, and of 200,000 keys
	go test ./cmd/llmpace-batch/batchtool -run PeakMemory//jsonl -memory -timeout 1h -count 1 -v
	go test ./pool/batch -run Memory -items 1000000 -count 1 -v
	go test ./pool -run KeysUsedOnce -count 1 -v

bench: ## the comparison with other clients; rewrites docs/chart.svg
	cd internal/lab/bench && go test -run 'Table|Chart' -full -timeout 1h -count 1

limiters: ## llmpace and plain retries behind real limiters, in two minutes; needs an idle machine
	@cd internal/lab/bench && go test -run '^TestLimiters$$' -limiters -count 1

speed: ## the cost of a call, in real time
	cd internal/lab/bench && go test -run '^$$' -bench .
	go test -run '^$$' -bench . ./limiter ./tokens/... ./pool/redispool ./pool/otelpool
	go test -run '^$$' -bench 'Admission|Loopback' -benchtime 1x ./pool
	go test -run '^$$' -bench Stats ./pool

api: ## compare the exported API with that of revision BASE; fails on a break
	@.ci/api $(BASE)

release: build lint test long cover soak fleet memory api ## everything that a release must pass
