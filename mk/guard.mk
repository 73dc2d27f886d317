# The protocol firewall: the services that its tests stand it in front of, and its benchmark.

# Real Redis clients, at the versions that tests/guard/clients pins.
REDIS_CLIENTS := $(abspath $(TARGET))/redis-clients

.PHONY: need-guard test-guard-clients bench-guard
need-guard:
	@scripts/need redis-server redis-server
	@scripts/need redis-cli redis-tools
	@scripts/need curl curl
	@scripts/need $(or $(PYTHON),/usr/lib/python3/dist-packages/aiosmtpd) python3-aiosmtpd

$(REDIS_CLIENTS)/installed: $(addprefix tests/guard/clients/,requirements.txt package.json package-lock.json)
	@scripts/need pip3 python3-pip
	@scripts/need npm npm
	rm -rf $(@D) && mkdir -p $(@D) && cp $^ $(@D)
	pip3 install --quiet --no-warn-script-location --target $(@D)/python -r $(@D)/requirements.txt
	npm ci --prefix $(@D) --ignore-scripts --no-audit --no-fund
	touch $@

test-guard-clients: need-guard $(REDIS_CLIENTS)/installed
	REDIS_CLIENTS=$(REDIS_CLIENTS) $(CARGO) test --locked --test guard redis_clients:: -- --ignored

bench-guard:
	@scripts/need redis-server redis-server
	@scripts/need redis-benchmark redis-tools
	@scripts/need socat socat
	@scripts/need /usr/sbin/haproxy haproxy
	$(CARGO) bench --locked --bench guard

TEST_NEEDS += need-guard
