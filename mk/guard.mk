# The protocol firewall: the services that its tests stand it in front of, and its benchmark.

.PHONY: need-guard bench-guard
need-guard:
	@scripts/need redis-server redis-server
	@scripts/need redis-cli redis-tools
	@scripts/need curl curl
	@scripts/need $(or $(PYTHON),/usr/lib/python3/dist-packages/aiosmtpd) python3-aiosmtpd

bench-guard:
	@scripts/need redis-server redis-server
	@scripts/need redis-benchmark redis-tools
	@scripts/need socat socat
	@scripts/need /usr/sbin/haproxy haproxy
	$(CARGO) bench --locked --bench guard

TEST_NEEDS += need-guard
