# SPDX-License-Identifier: GPL-2.0-only OR MIT

KDIR ?= /lib/modules/$(shell uname -r)/build
MODULE_BUILD ?= $(CURDIR)/build/host
export KDIR MODULE_BUILD

all: module tools	## the module and the tools

module:			## build/host/module/buddy.ko, against KDIR
	@tools/guest/kbuild '$(KDIR)' '$(MODULE_BUILD)'
	@$(MAKE) -sC tools/packaging renamed KDIR='$(abspath $(KDIR))'

tools:			## libbuddy and buddyctl, in build/tools
	@$(MAKE) -C tools

demo:			## watch a pool split and merge in a guest; TRACE=file, PARAMS=..., KERNEL=6.1
	@tools/guest/demo $(if $(TRACE),'$(TRACE)')

shell:			## a shell in that guest
	@tools/guest/demo --shell

test:			## KUnit and the selftests, on UML with sanitizers, 6.1 and 6.12; or KERNEL=tree
verify:			## arm64, PREEMPT_RT, client programs, fuzzers, coverage, other compilers
soak:			## the long races and fuzzing
test-install:		## both ways to install, in guests with a Debian root
test verify soak test-install:
	@selftests/run $@ $(JOBS)

list-jobs:		## the jobs of those targets and their programs; pick some with JOBS=, ONLY=
	@selftests/run list

kunit:			## the KUnit suite through the kernel's kunit.py
	@kunit/run

lint:			## checkpatch, sparse, shellcheck, lintian and the like
	@tools/lint

bench:			## speed beside the kernel's allocators; KERNEL=name or build tree, or KIT=KDIR
	@tools/bench/run $(if $(KIT),--kit '$(KIT)',$(if $(KERNEL),'$(KERNEL)'))

docs:			## the manual, in build/docs
	@Documentation/build

deb:			## Debian packages, in build/deb
	@tools/packaging/deb

install: all		## module, tools and udev rule, under PREFIX and DESTDIR
uninstall:		## remove them again
install uninstall:
	@$(MAKE) -C tools $@
	@$(MAKE) -C tools/packaging $@ KDIR='$(abspath $(KDIR))'

clean:			## remove build/; guest kernels stay in ~/.cache/buddy
	rm -rf build

help:			## this list
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

.PHONY: all module tools demo shell test verify soak kunit test-install lint bench docs deb
.PHONY: list-jobs install uninstall clean help
