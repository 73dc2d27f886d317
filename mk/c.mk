# The C API: the demo, the examples and the generated header.

C_EXAMPLES := $(patsubst examples-c/%.c,$(TARGET)/examples-c/%,$(wildcard examples-c/*.c))

# Usage: $(call link-c,SOURCE,PROFILE,PROGRAM)
link-c = $(CC) -std=c99 -O2 -Wall -Wextra -Werror -Iinclude $(CFLAGS) $(1) \
	$(TARGET)/$(2)/libreowolf.a -Wl,--gc-sections -lpthread -ldl -lm $(LDFLAGS) -o $(3)

.PHONY: demo examples-c header check-header test-sockets need-c
# A newcomer waits for this, so it builds only the static library, unoptimised and with no features.
demo:
	$(CARGO) rustc --locked --lib --profile demo --no-default-features --crate-type staticlib
	@$(call link-c,examples-c/trade.c,demo,$(TARGET)/demo/trade)
	@$(TARGET)/demo/trade

examples-c: $(C_EXAMPLES)

$(TARGET)/examples-c/%: examples-c/%.c all
	@mkdir -p $(@D)
	@$(call link-c,$<,release,$@)

header:
	REOWOLF_WRITE_HEADER=1 $(CARGO) test --locked --test c header::is_current

check-header:
	$(CARGO) test --locked --test c header::is_current

# The rw_ calls against the kernel for many more seeds, and a reader that pauses for half a minute.
test-sockets: need-c
	$(CARGO) test --locked --test sockets -- --ignored --nocapture

need-c:
	@scripts/need $(firstword $(CC)) gcc libc6-dev
	@scripts/need $(firstword $(CXX)) g++

TEST_NEEDS += need-c
LINT_STEPS += check-header
