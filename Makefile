# Everything uses the release profile, because HiGHS is compiled again for each profile.
CARGO_FLAGS := --release --locked --workspace
BIN := $(or $(CARGO_TARGET_DIR),target)/release
PACKAGE = corun-$(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)-$(shell uname -m)-linux
export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: run test quick build dist setup

# Runs the two-minute campaign.
run: build
	$(BIN)/coordinator run campaigns/quick.toml

# Runs the tests that need nothing from outside.
test: setup
	cargo test $(CARGO_FLAGS)

# Runs one crate's tests, for the loop of edit and test: make quick CRATE=solvers ONLY='--test scheduling greedy'
quick: setup
	cargo test --release --config .cargo/quick.toml --package $(or $(CRATE),$(error name a crate, as in CRATE=shared)) $(ONLY)

build: setup
	cargo build $(CARGO_FLAGS) --bins

# Packs both programs with their completions, the campaigns, the manual and its example results.
dist: build
	rm -rf dist/$(PACKAGE)
	mkdir -p dist/$(PACKAGE)/bin dist/$(PACKAGE)/completions
	for program in coordinator worker; do \
	    install --strip $(BIN)/$$program dist/$(PACKAGE)/bin && \
	    $(BIN)/$$program completions bash > dist/$(PACKAGE)/completions/$$program.bash && \
	    $(BIN)/$$program completions zsh > dist/$(PACKAGE)/completions/_$$program && \
	    $(BIN)/$$program completions fish > dist/$(PACKAGE)/completions/$$program.fish || exit 1; \
	done
	cp --parents -r README.md docs campaigns/*.toml adapters/*.py data results/example dist/$(PACKAGE)
	tar -C dist --owner=0 --group=0 -czf dist/$(PACKAGE).tar.gz $(PACKAGE)
	rm -r dist/$(PACKAGE)
	@echo "Wrote dist/$(PACKAGE).tar.gz"

setup:
	@scripts/setup
