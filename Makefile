# SPDX-License-Identifier: GPL-2.0-only OR MIT

# With KERNEL_SRC, O and the toolchain on the command line mean what they mean to the kernel.
# Otherwise they are for the tools alone. KDIR outranks a KERNEL_SRC in the environment.
ifneq ($(if $(KDIR),$(filter command,$(origin KERNEL_SRC)),$(KERNEL_SRC)),)
KDIR := $(or $(O),$(KBUILD_OUTPUT),$(KERNEL_SRC))
KERNEL_TREE := $(KERNEL_SRC)
FOR_KBUILD := CC LD AR NM OBJCOPY STRIP
else
KDIR ?= /lib/modules/$(shell uname -r)/build
TOOLS_BUILD := $(O)
endif
TOOLS_BUILD := $(or $(TOOLS_BUILD),$(CURDIR)/build/tools)
MODULE_BUILD ?= $(CURDIR)/build/host
export KDIR MODULE_BUILD

# buddy.ko keeps its name for insmod, so any other name to install it under is a second build.
NAME = $(shell tools/packaging/module-name '$(KDIR)')
TO_INSTALL = $(MODULE_BUILD)$(addprefix -,$(filter-out buddy,$(NAME)))

# $(call kbuild,FOLDER). The kernel's Makefile would ignore these variables in the environment.
kbuild = tools/guest/kbuild '$(or $(KERNEL_TREE),$(KDIR))' '$1' \
	$(if $(KERNEL_TREE),O='$(abspath $(KDIR))') \
	$(foreach v,$(FOR_KBUILD) MODLIB DEPMOD, \
		$(if $(filter command,$(origin $v)),'$v=$(subst ','\'',$($v))'))

# Yocto's module class names no target, and the compiler that it passes has no C library.
ifeq ($(origin KERNEL_PATH),command line)
.DEFAULT_GOAL := module
endif

all: module tools	## the module and the tools; for a board: KERNEL_SRC, ARCH, CROSS_COMPILE
	@cd tools && packaging/same-machine '$(abspath $(MODULE_BUILD))/module/buddy.ko' \
		'$(TOOLS_BUILD)/buddyctl'

module:			## build/host/module/buddy.ko, against KDIR or KERNEL_SRC
	@$(call kbuild,$(MODULE_BUILD))
	@[ $(NAME) = buddy ] || $(call kbuild,$(TO_INSTALL)) BUDDY_NAME=$(NAME)
ifdef KERNEL_TREE
	@# Yocto looks for it here.
	@cp '$(TO_INSTALL)/Module.symvers' .
endif

tools:			## libbuddy and buddyctl, in build/tools
	@$(MAKE) -C tools O='$(TOOLS_BUILD)'

demo:			## watch a pool split and merge in a guest; TRACE=file, PARAMS=..., KERNEL=6.1
	@tools/guest/demo $(if $(TRACE),'$(TRACE)')

shell:			## a shell in that guest
	@tools/guest/demo --shell

test:			## KUnit and the selftests, on UML with sanitizers, 6.1 and 6.12; or KERNEL=local|tree
verify:			## arm64, PREEMPT_RT, client programs, fuzzers, coverage, other compilers
soak:			## the long races and fuzzing
test-install:		## both ways to install, and the README's commands on new Debian systems
test verify soak test-install:
	@selftests/run $@ $(JOBS)

list-jobs:		## the jobs of those targets and their programs; pick some with JOBS=, ONLY=
	@selftests/run list

kunit:			## the KUnit suite through the kernel's kunit.py; KSRC=source tree
	@kunit/run

lint:			## checkpatch, sparse, shellcheck, lintian and the like
	@tools/lint

bench:			## speed beside the kernel's allocators; KERNEL=name or build tree, or KIT=KDIR
	@tools/bench/run $(if $(KIT),--kit '$(KIT)',$(if $(KERNEL),'$(KERNEL)'))

docs:			## the manual, in build/docs
	@Documentation/build

deb:			## Debian packages, in build/deb
	@tools/packaging/deb

rpm:			## RPM packages, in build/rpm
	@tools/packaging/rpm

install: all		## under PREFIX and DESTDIR; UDMABUF_NAME=u-dma-buf replaces that module
uninstall:		## remove them again
install uninstall:
	@[ $@ = uninstall ] || $(MAKE) -s -C tools/packaging check-udmabuf KDIR='$(abspath $(KDIR))'
	@$(MAKE) -C tools $@ O='$(TOOLS_BUILD)'
	@$(MAKE) -C tools/packaging $@ KDIR='$(abspath $(KDIR))'
	@[ $@ = uninstall ] || $(MAKE) -s -C tools check-install

modules_install: module	## the module alone, by the kernel's rules, under INSTALL_MOD_PATH
	@$(call kbuild,$(TO_INSTALL)) BUDDY_NAME=$(NAME) $@ \
		INSTALL_MOD_PATH='$(or $(INSTALL_MOD_PATH),$(DESTDIR))'

clean:			## remove build/; guest kernels stay in ~/.cache/buddy
	rm -rf build Module.symvers

help:			## this list
	@sed -n 's/^\([a-z_-]*\):.*## /\1\t/p' Makefile | expand -t 17

.PHONY: all module tools demo shell test verify soak kunit test-install lint bench docs deb
.PHONY: rpm list-jobs install uninstall modules_install clean help
