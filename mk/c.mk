# The C API: the demo, the examples and the generated header.

C_EXAMPLES := $(patsubst examples-c/%.c,$(TARGET)/examples-c/%,$(wildcard examples-c/*.c))

.PHONY: demo examples-c header check-header need-c
demo: examples-c
	@$(TARGET)/examples-c/trade

examples-c: $(C_EXAMPLES)

$(TARGET)/examples-c/%: examples-c/%.c all
	@mkdir -p $(@D)
	@$(CC) -std=c99 -O2 -Wall -Wextra -Werror -Iinclude $(CFLAGS) $< \
		$(TARGET)/release/libreowolf.a -Wl,--gc-sections -lpthread -ldl -lm $(LDFLAGS) -o $@

header:
	REOWOLF_WRITE_HEADER=1 $(CARGO) test --locked --test c header::is_current

check-header:
	$(CARGO) test --locked --test c header::is_current

need-c:
	@scripts/need $(firstword $(CC)) gcc libc6-dev
	@scripts/need $(firstword $(CXX)) g++

TEST_NEEDS += need-c
LINT_STEPS += check-header
