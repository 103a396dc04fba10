MODULES := . _example e2e
GOLANGCI_LINT := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
APIDIFF := go run golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
# .ci/releases has a version and its commit on each line. The mixed-version tests read it too.
RELEASES := $(shell cut -d ' ' -f 2 .ci/releases)
SCHEDULES ?= 100000
SEED ?= 1
FUZZTIME ?= 30s
TEST_FLAGS ?= -count=1 -timeout 20m
VERSIONS ?= mysql-server=8.0 mysql-server=9.6 postgresql=18 redis-server=8 valkey-server=9

.PHONY: test test-e2e test-library test-example test-versions quick lint vet api simulate mutants fuzz bench

# Tests run go commands of their own, to build the example, the README's app and the releases.
# GOFLAGS gives those the same flags, so that each dependency is compiled only once, and
# -trimpath extends that to copies in other directories. make vet does the vetting.
test: export GOFLAGS += -race -trimpath -vet=off
# Many tests wait for a server, so the modules run side by side, and so do e2e's packages. go test
# starts packages in the order given, and the longest go first. go list compiles everything
# beforehand, which keeps the compiler from starving the tests that have real timeouts.
test:
	@for module in $(MODULES); do go list -C $$module -test -export ./... >/dev/null || exit 1; done
	@export REMEMBERME_TEST_SKIPS="$$(mktemp)"; status=0; \
	$(MAKE) --no-print-directory --jobs=2 --keep-going test-e2e test-library test-example || status=1; \
	sort -u "$$REMEMBERME_TEST_SKIPS"; rm -f "$$REMEMBERME_TEST_SKIPS"; exit $$status

test-e2e:
	@go test -C e2e $(TEST_FLAGS) -p 3 ./example ./hosteddb ./cluster ./browser ./docs ./otherbrowsers ./upgrade ./outages ./...

test-library:
	@go test $(TEST_FLAGS) -p 1 ./...

# Under the race detector, bcrypt's cipher would take a second for each password.
test-example:
	@go test -C _example $(TEST_FLAGS) -gcflags=golang.org/x/crypto/blowfish=-race=false ./...

test-versions:
	.ci/test-versions $(VERSIONS)

# For everyday changes: no race detector, no server or browser, and only the packages that changed.
quick:
	go test -short ./...
	go test -C _example -short ./...

lint:
	@for module in $(MODULES); do (cd $$module && $(GOLANGCI_LINT) run ./...) || exit 1; done

vet:
	@for module in $(MODULES); do \
		go vet -C $$module ./... && go build -C $$module -o /dev/null ./... && go -C $$module mod tidy -diff || exit 1; \
	done

# Compares the public packages with each release, which it takes from git history. apidiff
# exits with 0 whatever it finds, so any output counts as a failure. The exception is a type that
# has only moved within internal/, such as the parameter of mysql.Option: no app can name it.
api:
	@work="$$(mktemp -d)"; trap 'rm -rf "$$work"' EXIT; module="$$(go list -m)"; \
	apidiff() { $(APIDIFF) -m "$$@" 2>"$$work/errors" || { cat "$$work/errors" >&2; exit 1; }; }; \
	for release in $(RELEASES); do \
		git archive --prefix=$$release/ --output="$$work/$$release.tar" $$release || \
			{ echo "make api needs the git history back to $$release. Run 'git fetch --unshallow', or use a full clone."; exit 1; }; \
	done; \
	apidiff -w "$$work/current.api" "$$module"; \
	for release in $(RELEASES); do \
		(cd "$$work" && tar -xf $$release.tar && cd $$release && apidiff -w ../$$release.api "$$module") || exit 1; \
		changes="$$(apidiff -incompatible "$$work/$$release.api" "$$work/current.api")" || exit 1; \
		changes="$$(echo "$$changes" | sed -E 's#/internal/([a-z]+/)*#/internal/#g' | grep -v 'changed from \(.*\) to \1$$')"; \
		if [ -n "$$changes" ]; then printf 'These changes break apps written for %s:\n%s\n' $$release "$$changes"; exit 1; fi; \
		echo "The exported API is compatible with $$release."; \
	done

simulate:
	bash internal/testkit/simulation/simulate.sh $(SCHEDULES) $(SEED) $(SHARDS)

mutants:
	bash internal/testkit/simulation/mutants.sh

# By default the fuzzer spends up to a minute on shrinking each new input, which leaves little for fuzzing.
fuzz:
	@for package in $$(go list ./...); do \
		for target in $$(go test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			echo "$$target in $$package"; go test -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 1s -fuzz "^$$target\$$" $$package || exit 1; \
		done; \
	done

bench:
	go test -C e2e -run '^$$' -bench '$(or $(BENCH),.)' -benchtime 1x -timeout 0 ./bench
