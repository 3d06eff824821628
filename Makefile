# `make` builds with what is installed. The other targets first install what they lack.
# LLVM=19 or LLVM=22 restricts any of them to one version.

SUPPORTED := 19 22
BUILD ?= build
PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# `checked` builds sooner than `release`, and adds overflow checks and assertions.
PROFILE ?= release
TARGET := $(or $(CARGO_TARGET_DIR),target)

# Tools that scripts/setup unpacks without root come first; `. build/deps/env` does the same.
SHELL := /bin/bash
export BASH_ENV := $(CURDIR)/build/deps/env
export PYTHONDONTWRITEBYTECODE := 1

PRESENT = $(shell BASH_ENV=$(BASH_ENV) scripts/setup present $(SUPPORTED))
WANTED := $(or $(LLVM),$(SUPPORTED))
BUILT := $(or $(LLVM),$(PRESENT))
PLUGINS := $(BUILT:%=$(BUILD)/lib/libpolypack-%.so)
sources = $(BUILD)/lib/$(PROFILE).profile Cargo.toml Cargo.lock $(shell find $(1) -type f -not -path '*/tests/*')
PYTHON := $(wildcard bench/*.py)

.PHONY: all plugins demo test check campaign lint bench install uninstall dist clean
.NOTPARALLEL:

all: $(BUILD)/bin/polypack plugins

plugins: $(PLUGINS)
	@test -n "$(BUILT)" || echo "No LLVM $(SUPPORTED) with headers was found, so no plugin was built. 'make demo' installs them."

# What was built with another profile is out of date.
$(BUILD)/lib/$(PROFILE).profile:
	@rm -f $(BUILD)/lib/*.profile; install -D -m 644 /dev/null $@

$(BUILD)/bin/polypack: $(call sources,analysis cli)
	@scripts/setup check engines
	cargo build --profile $(PROFILE) --locked -p polypack
	install -D $(TARGET)/$(PROFILE)/polypack $@

$(BUILD)/lib/libpolypack-%.so: $(call sources,analysis bridge pass transforms)
	@scripts/setup check plugin $*
	cargo build --profile $(PROFILE) --locked -p polypack-pass --features llvm$*
	install -D $(TARGET)/$(PROFILE)/libpolypack_pass.so $@

# The demo makes do with the versions that are there, if any is.
demo:
	@scripts/setup install demo $(or $(BUILT),$(SUPPORTED))
	@$(MAKE) --no-print-directory all
	@examples/demo $(LLVM)

test:
	@scripts/setup install test $(WANTED)
	@$(MAKE) --no-print-directory all check lint LLVM="$(WANTED)"

check:
	cargo test --profile checked --locked
	for llvm in $(BUILT); do lit -sv --param llvm=$$llvm test/lit || exit; done
	test/generator/compare.py shared --programs 300 --llvm $(BUILT)
	test/generator/compare_wide.py --programs 120 --llvm $(BUILT)
	test/generator/schedules.py --programs 100 --llvm $(BUILT)
	test/generator/schedules.py --first 100 --programs 60 --options choose=random --llvm $(BUILT)
	test/generator/compare_spellings.py --programs 170 --llvm $(BUILT)
	test/generator/compare.py private --programs 200 --llvm $(BUILT)
	test/generator/compare_tables.py --programs 150 --llvm $(BUILT)

# The long run of generated programs, which `make test` only samples, and a build by FetchContent.
campaign:
	@scripts/setup install test $(WANTED)
	@$(MAKE) --no-print-directory all LLVM="$(WANTED)"
	lit -sv --param llvm=$(firstword $(WANTED)) --param slow=1 test/lit/driver/fetch.test
	test/generator/compare_wide.py --programs 5000 --llvm $(WANTED)
	test/generator/schedules.py --programs 5000 --llvm $(WANTED)
	test/generator/schedules.py --first 5000 --programs 5000 --options choose=random --llvm $(WANTED)
	test/generator/compare_spellings.py --programs 5000 --llvm $(WANTED)
	test/generator/compare_tables.py --programs 5000 --llvm $(WANTED)

lint:
	cargo fmt --all --check
	for llvm in $(BUILT); do cargo clippy --profile $(PROFILE) --locked --workspace --all-targets \
	  --features polypack-pass/llvm$$llvm -- -D warnings || exit; done
	clang-format-$(firstword $(BUILT)) --dry-run -Werror bridge/cpp/*
	ruff check --no-cache .
	ruff format --no-cache --check .
	mypy --strict --cache-dir=build/mypy --ignore-missing-imports $(PYTHON)

bench:
	@scripts/setup install bench $(firstword $(WANTED))
	@$(MAKE) --no-print-directory all
	bench/counting.py
	bench/images.py
	bench/bounds.py
	bench/reuse.py --llvm $(firstword $(WANTED))
	bench/cachegrind.py --llvm $(firstword $(WANTED))
	clang-$(firstword $(WANTED)) -O2 -march=native bench/calibrate.c -lm -o $(BUILD)/calibrate
	$(BUILD)/calibrate analysis/locality/src/machine.rs
	bench/programs.py --llvm $(firstword $(WANTED))
	bench/generated.py --llvm $(firstword $(WANTED))
	bench/sweep.py --llvm $(firstword $(WANTED))
	bench/threads.py --llvm $(firstword $(WANTED))
	bench/memory.py --llvm $(firstword $(WANTED))
	bench/blas.py --llvm $(firstword $(WANTED)) --chart docs/blas.svg
	bench/blas.py --llvm $(firstword $(WANTED)) --shapes

INSTALLED := bin/polypack $(SUPPORTED:%=lib/libpolypack-%.so) \
  lib/cmake/polypack/polypackConfig.cmake lib/cmake/polypack/polypackConfigVersion.cmake \
  share/bash-completion/completions/polypack share/zsh/site-functions/_polypack \
  share/fish/vendor_completions.d/polypack.fish \
  share/doc/polypack/LICENSE share/doc/polypack/NOTICE share/doc/polypack/README.md \
  share/doc/polypack/CHANGELOG.md
ROOT = $(DESTDIR)$(PREFIX)

install: all
	mkdir -p $(foreach folder,$(sort $(dir $(INSTALLED))),"$(ROOT)/$(folder)")
	install $(BUILD)/bin/polypack "$(ROOT)/bin"
	for plugin in $(PLUGINS); do install -m 644 $$plugin "$(ROOT)/lib" || exit; done
	install -m 644 cmake/polypackConfig.cmake "$(ROOT)/lib/cmake/polypack"
	sed 's/@VERSION@/$(VERSION)/' cmake/polypackConfigVersion.cmake.in > "$(ROOT)/lib/cmake/polypack/polypackConfigVersion.cmake"
	install -m 644 LICENSE NOTICE README.md CHANGELOG.md "$(ROOT)/share/doc/polypack"
	$(BUILD)/bin/polypack completions bash > "$(ROOT)/share/bash-completion/completions/polypack"
	$(BUILD)/bin/polypack completions zsh > "$(ROOT)/share/zsh/site-functions/_polypack"
	$(BUILD)/bin/polypack completions fish > "$(ROOT)/share/fish/vendor_completions.d/polypack.fish"

uninstall:
	rm -f $(foreach file,$(INSTALLED),"$(ROOT)/$(file)")
	rmdir "$(ROOT)/lib/cmake/polypack" "$(ROOT)/share/doc/polypack" 2>/dev/null || true

DIST ?= $(BUILD)
NAME := polypack-$(VERSION)-$(shell uname -m)
dist:
	$(MAKE) --no-print-directory install DESTDIR= PREFIX="$(abspath $(DIST))/$(NAME)"
	tar -C "$(DIST)" -czf "$(DIST)/$(NAME).tar.gz" $(NAME)
	scripts/package "$(DIST)/$(NAME)" $(VERSION) "$(DIST)"
	rm -r "$(DIST)/$(NAME)"

clean:
	rm -rf $(BUILD)/bin $(BUILD)/lib $(BUILD)/lit $(TARGET)
