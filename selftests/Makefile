# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# The kselftests for a machine on which the module is already loaded: those in live/.
#
#   make -C selftests run_tests
#   make -C selftests install INSTALL_PATH=DIR     then DIR/run_kselftest.sh
#
# "run" has all the others, which need a guest.

all run_tests clean:
	@$(MAKE) -C live $@

install:
	$(if $(INSTALL_PATH),,$(error set INSTALL_PATH to the folder to install in))
	@$(MAKE) -C live install install_runner COLLECTION=buddy \
		INSTALL_PATH=$(abspath $(INSTALL_PATH))/buddy

.PHONY: all run_tests clean install
