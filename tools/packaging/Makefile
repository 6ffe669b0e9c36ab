# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Installs the module that "make module" built, and what goes with it.

PREFIX ?= /usr/local
UDMABUF_NAME ?= buddy_udmabuf
NAME = $(shell ./module-name '$(KDIR)')
BUILT = $(MODULE_BUILD)$(addprefix -,$(filter-out buddy,$(NAME)))
RELEASE = $(shell grep -aom1 'vermagic=[^ ]*' '$(BUILT)/module/$(NAME).ko' | cut -d= -f2)

# modprobe looks only in /lib/modules. For any other prefix, use "modprobe -d PREFIX".
ROOT := $(filter-out /usr /usr/local,$(PREFIX:%/=%))
MODULES := $(DESTDIR)$(ROOT)/lib/modules
SHARE := $(DESTDIR)$(PREFIX)/share/buddy
RULES := $(DESTDIR)$(PREFIX)/lib/udev/rules.d
OPTIONS := $(DESTDIR)$(PREFIX)/lib/modprobe.d
UNITS := $(DESTDIR)$(PREFIX)/lib/systemd/system
BINDIR ?= $(PREFIX)/bin

# Only an installation into the running system touches its groups, caches and udev.
SYSTEM := $(if $(DESTDIR)$(ROOT),,yes)

# A copy under the other name would be found first.
install: install-data
	rm -f $(foreach name,buddy buddy_pool buddy_udmabuf,'$(MODULES)/$(RELEASE)/extra/$(name).ko')
	install -Dm644 -t '$(MODULES)/$(RELEASE)/extra' '$(BUILT)/module/$(NAME).ko' \
		'$(BUILT)/module/$(UDMABUF_NAME).ko'
	install -m644 '$(BUILT)/Module.symvers' '$(SHARE)/$(RELEASE).symvers'
	install -m644 modprobe.conf '$(SHARE)'
ifdef SYSTEM
	groupadd --system --force buddy
	depmod $(RELEASE)
	ldconfig
	udevadm control --reload 2>/dev/null || true
endif

check-udmabuf:
	@./check-udmabuf '$(MODULES)/$(RELEASE)' '$(UDMABUF_NAME)'

install-data:
	install -Dm644 -t '$(SHARE)' client.mk ../../module/buddy.h ../examples/buddy.conf \
		../examples/80-buddy-attach.rules ../examples/81-buddy-heap.rules
	sed 's|@BINDIR@|$(BINDIR)|' buddy.service.in | install -Dm644 /dev/stdin '$(UNITS)/buddy.service'
	install -Dm644 -t '$(RULES)' 70-buddy.rules
	install -Dm644 -t '$(OPTIONS)' 00-buddy.conf

uninstall:
ifdef SYSTEM
	systemctl disable buddy.service 2>/dev/null || true
endif
	rm -rf '$(SHARE)' '$(RULES)/70-buddy.rules' '$(UNITS)/buddy.service' \
		'$(OPTIONS)/00-buddy.conf'
	for module in '$(MODULES)'/*/extra/buddy.ko '$(MODULES)'/*/extra/buddy_pool.ko; do \
		[ -e "$$module" ] || continue; \
		! grep -qs BUDDY_PRIVATE "$${module%/*}/u-dma-buf.ko" || rm "$${module%/*}/u-dma-buf.ko"; \
		rm -f "$$module" "$${module%/*}/buddy_udmabuf.ko" && \
			rmdir --ignore-fail-on-non-empty "$${module%/*}" || exit; \
		$(if $(SYSTEM),depmod "$$(basename "$${module%/extra/*}")";) \
	done
ifdef SYSTEM
	! getent group buddy >/dev/null || groupdel buddy || true
	ldconfig
endif

.PHONY: check-udmabuf install install-data uninstall
