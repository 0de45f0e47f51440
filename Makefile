GO      ?= go
PREFIX  ?= /usr/local
VERSION ?= $(shell git log -1 --format=0.1.0+%cd.%h --date=format:%Y%m%d 2>/dev/null || echo 0.1.0)
BUILD    = CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -ldflags '-s -w -X main.version=$(VERSION)'

# Turns optimisation off, for builds that should be quick and needn't run fast.
UNOPTIMISED = -gcflags='all=-N -l -dwarf=false'
HASTY       = $(UNOPTIMISED) -ldflags='-s -w'

LINT_VERSION = v2.15.0
LINT         = bin/golangci-lint-$(LINT_VERSION)/golangci-lint

APIDIFF_VERSION = v0.0.0-20261121134650-e1094eeca1b5
APIDIFF         = bin/apidiff-$(APIDIFF_VERSION)/apidiff

# The race detector needs cgo, a C compiler and a platform that has it.
RACE ?= $(shell $(GO) build -race runtime/race >/dev/null 2>&1 && echo -race)

.PHONY: build run test race quick lint compat compat-names compat-baseline portability bench bench-large crash-test simulation memory-test upgrade-test package-test windows-test mutation false-alarms suppliers fuzz install dist clean

build:
	$(BUILD) -o bin/provisioner ./cmd/provisioner

run: build
	@sh scripts/demo.sh

# The race detector makes tests up to ten times slower. So `make test` has it for the packages
# that share state between goroutines, and for a few tests of the others. `make race` has it for all.
RACED       = /(vault|httpapi|internal/(api|keypool|station|storage))(/|$$)
RACED_TESTS = ^Test(KilledServer|KilledStation|ScreenAgreesWithVet|ColumnsAreTestedAloneAndRowByRow)$$
# These measure memory, which the detector multiplies.
PLAIN_TESTS = ^Test(NoRouteTakesMuchMoreMemoryThanItsBody|AKeyFileHasLimitedRoom)$$

test:
	@sh scripts/optional-tools.sh
	$(GO) test -count 1 -skip '$(RACED_TESTS)' $$($(GO) list ./... | grep -Ev '$(RACED)')
	$(GO) test -count 1 -run '$(PLAIN_TESTS)' ./httpapi
	$(GO) test $(RACE) -count 1 -skip '$(PLAIN_TESTS)' ./vault $$($(GO) list ./... | grep -E '$(RACED)')
	$(GO) test $(RACE) -count 1 -run '$(RACED_TESTS)' ./e2e ./vetting

race:
	$(GO) test -race -count 1 -timeout 60m -skip '$(PLAIN_TESTS)' ./...

# Every package, without the race detector, PostgreSQL and the slowest tests.
quick:
	$(GO) test -short -vet=off ./...

# Uses the same flags as the tests, so that the libraries are compiled only once. The second
# vet covers the files for Windows, and those for processors without our assembly.
lint: $(LINT)
	$(GO) vet $(RACE) ./...
	GOOS=windows GOARCH=arm64 $(GO) vet $(UNOPTIMISED) ./cmd/provisioner ./internal/station/... ./internal/chip/pcsc ./internal/storage/safefile ./e2e/windows
	GOFLAGS="$$($(GO) env GOFLAGS) $(RACE)" $(LINT) run

$(LINT):
	GOBIN='$(CURDIR)/$(@D)' CGO_ENABLED=0 $(GO) install $(HASTY) github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# Checks that all that the release in compat/ offered is still there: exported Go
# names, commands, flags, routes and JSON fields.
COMPAT_TESTS = $(GO) test ./cmd/provisioner ./httpapi ./vault -run TestCompatibleWithRelease -count 1

compat: compat-names
	$(COMPAT_TESTS)

# The part of compat that `make test` leaves out.
compat-names: $(APIDIFF)
	sh scripts/apidiff.sh $(APIDIFF) check

compat-baseline: $(APIDIFF)
	sh scripts/apidiff.sh $(APIDIFF) record
	$(COMPAT_TESTS) -record

$(APIDIFF):
	GOBIN='$(CURDIR)/$(@D)' CGO_ENABLED=0 $(GO) install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

# Tests the portable kernel and checks that the assembly matches its generator.
portability:
	$(GO) test -tags purego -short ./perm ./internal/predict
	@mkdir -p bin
	$(GO) -C perm/_asm vet .
	$(GO) -C perm/_asm run . -out ../../bin/kernel_amd64.s -pkg perm
	@tail -n +2 perm/kernel_amd64.s >bin/kernel_committed.s
	@tail -n +2 bin/kernel_amd64.s | cmp -s - bin/kernel_committed.s || { echo 'perm/kernel_amd64.s is stale: run go generate ./perm'; exit 1; }

# The last release, which some benchmarks compare with. They say so if the git history lacks it.
LAST_RELEASE = 227b301

bin/release-%/provisioner:
	mkdir -p $(@D) && git archive $* | tar -x -C $(@D)
	$(GO) -C $(@D) build -buildvcs=false -o provisioner ./cmd/provisioner

BENCH ?= .

bench:
	-$(MAKE) bin/release-$(LAST_RELEASE)/provisioner
	$(GO) test ./e2e -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 60m -last-release "$$(ls '$(CURDIR)/bin/release-$(LAST_RELEASE)/provisioner' 2>/dev/null)"
	$(GO) test ./vault -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 60m

# Needs about 20 GB in TMPDIR.
bench-large:
	$(GO) test ./e2e -run '^$$' -bench LargeVault -benchtime 1x -timeout 3h -large 100
	$(GO) test ./vault -run '^$$' -bench Questions -benchtime 1x -timeout 3h -tags 10000000

crash-test:
	$(GO) test ./e2e -run 'TestKilled' -count 1 -v -timeout 30m -kills 200 -station-kills 1000 -failovers 20
	$(GO) test ./vault -run TestSimulation -count 1 -v -timeout 60m -faults 10000

memory-test:
	$(GO) test ./e2e -run TestMemory -count 1 -v -timeout 60m -memory

# A process has one hook for failing writes, so each store gets a process of its own.
FAULTS ?= 10000

simulation:
	$(GO) test -c -o bin/simulation.test ./internal/simulation
	printf '%s\n' bbolt PostgreSQL | xargs -P 2 -I STORE bin/simulation.test -test.run 'TestAccidents/STORE|TestSimulation/STORE' -test.v -tellings 40 -faults $(FAULTS)

# The last release of each earlier format.
FORMAT_1 = 5509806
FORMAT_2 = 227b301

# The size of the vaults to upgrade. 200000 is the least, and takes a few minutes.
RECEIPTS ?= 2000000

upgrade-test: bin/release-$(FORMAT_1)/provisioner bin/release-$(FORMAT_2)/provisioner
	$(GO) test ./e2e -run '^TestUpgrade' -count 1 -v -timeout 60m -release-receipts $(RECEIPTS) \
		-release '$(CURDIR)/bin/release-$(FORMAT_1)/provisioner' -format-2 '$(CURDIR)/bin/release-$(FORMAT_2)/provisioner'

# Needs dpkg-deb, lintian, systemd-analyze and promtool, and says so. It replaces dist/.
package-test:
	GO='$(GO)' sh scripts/package-test.sh

# Needs Wine and MinGW, and says so.
windows-test:
	GO='$(GO)' sh scripts/windows-test.sh

false-alarms:
	$(GO) test ./vetting -run TestSoundDeliveries -count 1 -v -timeout 60m -deliveries 2000
	$(GO) test ./internal/delivery -run TestSoundDeliveries -count 1 -v -timeout 60m -deliveries 1000

suppliers: build
	sh scripts/suppliers.sh

mutation:
	sh scripts/mutation.sh

fuzz:
	$(GO) test ./internal/files/keyfile -run '^$$' -fuzz FuzzRead -fuzztime 60s
	$(GO) test ./internal/files/keyfile -run '^$$' -fuzz FuzzFormats -fuzztime 60s
	$(GO) test ./internal/files/spreadsheet -run '^$$' -fuzz FuzzText -fuzztime 20s
	$(GO) test ./internal/files/spreadsheet -run '^$$' -fuzz FuzzXLSX -fuzztime 20s
	$(GO) test ./internal/files/pskc -run '^$$' -fuzz FuzzRead -fuzztime 30s
	$(GO) test ./internal/files/receiptfile -run '^$$' -fuzz FuzzRead -fuzztime 20s
	$(GO) test ./internal/chip/ntag424 -run '^$$' -fuzz FuzzVerify -fuzztime 20s
	$(GO) test ./internal/tagid -run '^$$' -fuzz FuzzParse -fuzztime 10s

install: build
	sh scripts/install.sh bin/provisioner bin/provisioner '$(DESTDIR)$(PREFIX)'

dist: build
	VERSION='$(VERSION)' sh scripts/dist.sh

# One binary of dist, for the GOOS and GOARCH in the environment.
dist/provisioner_%:
	$(BUILD) -o $@ ./cmd/provisioner

clean:
	rm -rf bin dist
