# Faults that need more than loopback, or more time than `make test` has.

# Anyone but root gets the right to make namespaces from a user namespace.
AS_NETWORK_ADMIN := $(if $(filter 0,$(shell id -u)),,unshare --user --map-root-user)

.PHONY: test-network test-host need-openssl
test-network: export PATH := $(PATH):/usr/sbin:/sbin
test-network: need-openssl
	@scripts/need nft nftables
	@scripts/need tc iproute2
	@scripts/need nsenter util-linux
	$(CARGO) test --locked --test faults --no-run
	$(AS_NETWORK_ADMIN) $(CARGO) test --locked --test faults network:: -- --ignored --test-threads=1

test-host: need-c need-openssl
	@scripts/need valgrind valgrind
	@scripts/need strace strace
	$(CARGO) test --locked --release --test faults -- --ignored --test-threads=1 host:: shm::

need-openssl:
	@scripts/need openssl openssl

TEST_NEEDS += need-openssl
