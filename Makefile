# Each target installs the Debian packages that it lacks, then hands over to CMake.
PREFIX ?= /usr/local
JOBS ?= $(shell nproc)
NEED = packaging/dependencies.sh
INSTALL_FROM ?= build
FUZZ_SECONDS ?= 600
LIBREFANG_VERSION = 2026.10.16
# For the tools that are unpacked rather than installed.
export PATH := $(PATH):$(CURDIR)/build/tools
MAKEFLAGS += --no-print-directory

# $(call configure,DIRECTORY,OPTIONS), and the same for build.
configure = cmake -S . -B $(1) --log-level=WARNING $(if $(CI),-DSEALWIRE_WERROR=ON) $(2) $(CMAKE_FLAGS)
build = $(configure) && cmake --build $(1) --parallel $(JOBS)
# Two tests for each core, since many of them mostly wait.
CTEST = ctest --output-on-failure --no-tests=error --parallel $$((2 * $(JOBS))) --test-dir

.PHONY: all demo test sanitize sanitize-build fuzz lint constant-time cross cross-aarch64 cross-s390x proofs fresh \
	compat compat-build \
	interop interop-peers xenia-peer tickets-peer mesh-peer lewes-peer \
	interop-ofp interop-xenia interop-tickets interop-mesh interop-lewes \
	bench bench-scale bench-growth bench-ofp bench-xenia bench-lwf bench-lwf-links \
	bench-lewes bench-lewes-crate bench-tickets bench-enrol \
	bench-mesh exports install deb router clean

all:
	@$(NEED) build
	@$(call build,build)

demo: all
	@$(NEED) demo
	examples/demo.sh

test:
	@$(NEED) build test
	@$(call build,build,-DSEALWIRE_TESTS=ON)
	$(CTEST) build

# The same tests under ASan and UBSan, and a short run of each fuzzer.
sanitize: sanitize-build
	$(CTEST) build/sanitize

sanitize-build:
	@$(NEED) build test sanitize
	@$(call build,build/sanitize,-DCMAKE_C_COMPILER=clang -DSEALWIRE_TESTS=ON -DSEALWIRE_SANITIZE=ON)

fuzz: sanitize-build
	FUZZ_SECONDS=$(FUZZ_SECONDS) ctest --test-dir build/sanitize --output-on-failure --parallel $(JOBS) -L fuzz

# Today's build against release 0.1, which is built once from this repository's history.
compat: all compat-build
	@$(NEED) test
	/usr/bin/python3 -m pytest tests/compat

compat-build:
	@$(NEED) build compat
	@JOBS=$(JOBS) tests/compat/build.sh

interop: interop-ofp interop-xenia interop-tickets interop-mesh interop-lewes

interop-peers: build/librefang-$(LIBREFANG_VERSION)/bin/librefang xenia-peer tickets-peer mesh-peer lewes-peer

# Optimising these three would take far longer than their tests do.
xenia-peer:
	@$(NEED) interop
	@CARGO_PROFILE_RELEASE_OPT_LEVEL=0 tests/interop/cargo.sh xenia peer build/cargo

mesh-peer:
	@$(NEED) interop
	@CARGO_PROFILE_RELEASE_OPT_LEVEL=0 tests/interop/cargo.sh mesh mesh-peer build/cargo

lewes-peer:
	@$(NEED) interop
	@CARGO_PROFILE_RELEASE_OPT_LEVEL=0 tests/interop/cargo.sh lewes lewes-peer build/cargo

tickets-peer:
	@$(NEED) interop
	@tests/interop/cargo.sh tickets tickets-peer build/cargo

# OFP against the released LibreFang daemon, which runs in a namespace that has only loopback.
interop-ofp: all build/librefang-$(LIBREFANG_VERSION)/bin/librefang
	@$(NEED) interop
	LIBREFANG=$(lastword $^) /usr/bin/python3 -m pytest tests/interop/test_librefang.py

build/librefang-%/bin/librefang:
	@$(NEED) interop
	/usr/bin/python3 -m venv build/librefang-$*
	build/librefang-$*/bin/pip install --quiet --only-binary :all: librefang==$*

# Xenia against the xenia-wire crate, in each role.
interop-xenia: all xenia-peer
	XENIA_PEER=build/cargo/release/peer SEALWIRE_LIBRARY=build/libsealwire.so \
		/usr/bin/python3 -m pytest tests/interop/xenia

# Lewes tickets against the nym-compact-ecash crate: each side issues to the other, and verifies its spends.
interop-tickets: all tickets-peer
	/usr/bin/python3 -m pytest tests/interop/tickets

# The mesh's handshake against the clatter crate, in each role.
interop-mesh: all mesh-peer
	/usr/bin/python3 -m pytest tests/interop/mesh

# Lewes's wire 2 against nym-lp and Nym's registration messages, in each role.
interop-lewes: all lewes-peer tickets-peer
	@$(NEED) test
	/usr/bin/python3 -m pytest tests/interop/lewes

lint:
	@$(NEED) build test lint
	@$(call configure,build/lint,-DSEALWIRE_TESTS=ON)
	.ci/lint build/lint

# Our own cryptography under Valgrind: with gcc and clang at four levels, or only BUILDS, such as gcc-O2.
constant-time:
	@$(NEED) build unit constant-time
	tests/constant_time/run.sh $(BUILDS)

# The unit and vector tests on other processors, under qemu-user. s390x is big-endian.
cross: cross-aarch64 cross-s390x

cross-aarch64 cross-s390x: cross-%:
	@$(NEED) build cross-$*
	@test -d build/$*/sysroot || \
		packaging/unpack.sh build/$*/sysroot bookworm $(subst aarch64,arm64,$*) libc-bin $$($(NEED) --list libraries unit)
	@$(call build,build/$*,--toolchain cmake/Cross.cmake -DCROSS=$* -DCMAKE_SYSROOT=$(CURDIR)/build/$*/sysroot \
		-DCMAKE_C_FLAGS_RELWITHDEBINFO=-O1 -DSEALWIRE_TESTS=ON)
	$(CTEST) build/$*

# Debian 12 has no CBMC, so it is unpacked from Debian 13.
proofs:
	@$(NEED) proofs
	@command -v cbmc >/dev/null || test -d build/cbmc || \
		packaging/unpack.sh build/cbmc trixie "$$(dpkg --print-architecture)" cbmc
	/usr/bin/python3 -m pytest --verbose tests/proofs

# The README's commands, in a new Debian 12 root.
fresh:
	@$(NEED) fresh
	tests/fresh.sh

# Rewrites the list of what the shared library exports, from the public headers.
exports:
	sed -n 's/^SW_API [^(]*\<\(sw_[a-z0-9_]*\)(.*/\1/p' include/sealwire/*.h | LC_ALL=C sort >lib/exports.txt

bench: all
	@$(NEED) build test bench
	@$(call build,build,-DSEALWIRE_TESTS=ON) --target unencrypted
	@$(call build,build/avx2-only,-DSEALWIRE_AVX512=OFF -DSEALWIRE_IPSEC_MB=OFF) --target sealwire
	/usr/bin/python3 bench/tunnel.py --chart build/tunnel.svg $(BENCH_ARGS)

bench-scale bench-growth bench-enrol: bench-%: all
	@$(NEED) bench
	/usr/bin/python3 bench/$*.py $(BENCH_ARGS)

bench-mesh: all
	@$(NEED) test
	/usr/bin/python3 bench/mesh.py $(BENCH_ARGS)

bench-ofp: build/librefang-$(LIBREFANG_VERSION)/bin/librefang
	@$(NEED) build test bench
	@$(call build,build,-DSEALWIRE_TESTS=ON) --target bench_programs
	LIBREFANG=$< /usr/bin/python3 bench/ofp.py $(BENCH_ARGS)

bench-xenia: all
	@$(NEED) build test
	@$(call build,build,-DSEALWIRE_TESTS=ON) --target xenia_timer
	@RUSTFLAGS=-Ctarget-cpu=native tests/interop/cargo.sh xenia timer build/cargo-native
	/usr/bin/python3 bench/xenia.py $(BENCH_ARGS)

bench-lwf bench-lewes: bench-%: all
	@$(NEED) build test bench
	@$(call build,build,-DSEALWIRE_TESTS=ON) --target $*_timer
	/usr/bin/python3 bench/$*.py $(BENCH_ARGS)

bench-lwf-links: all
	@$(NEED) bench
	/usr/bin/python3 bench/lwf_links.py $(BENCH_ARGS)

bench-lewes-crate: all
	@$(NEED) build test
	@$(call build,build,-DSEALWIRE_TESTS=ON) --target lewes_timer
	@RUSTFLAGS=-Ctarget-cpu=native tests/interop/cargo.sh lewes lewes-timer build/cargo-native --no-default-features
	/usr/bin/python3 bench/lewes_crate.py $(BENCH_ARGS)

bench-tickets: all
	@$(NEED) build test
	@$(call build,build,-DSEALWIRE_TESTS=ON) --target tickets_timer
	@RUSTFLAGS=-Ctarget-cpu=native tests/interop/cargo.sh tickets tickets-timer build/cargo-native
	/usr/bin/python3 bench/tickets.py $(BENCH_ARGS)

# Takes PREFIX and DESTDIR. The loader finds a new library in a system directory only after ldconfig.
# Only root's install to the system itself adds the user that the daemons' children run as.
install:
	@$(NEED) build
	@$(call build,$(INSTALL_FROM),-DCMAKE_INSTALL_PREFIX="$(PREFIX)")
	DESTDIR="$(DESTDIR)" cmake --install $(INSTALL_FROM)
	@case "$(DESTDIR):$(abspath $(PREFIX)):$$(id -u)" in :/usr:0 | :/usr/local:0) \
		ldconfig && packaging/add-user.sh ;; esac

# Writes build/sealwire_VERSION_ARCHITECTURE.deb.
deb:
	@$(NEED) build deb
	@$(call build,build/deb,-DCMAKE_INSTALL_PREFIX=/usr)
	cpack --config build/deb/CPackConfig.cmake -B build

# A small static program with the tunnel alone: build/router/sealwire.
router:
	@$(NEED) build
	@$(call build,build/router,-DCMAKE_BUILD_TYPE=MinSizeRel -DSEALWIRE_ROUTER=ON)

clean:
	rm -rf build
