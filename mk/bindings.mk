# Code that `reowolf bindings` generates: the examples' copies, and what other linters say of it.

.PHONY: example-bindings lint-bindings need-bindings
example-bindings:
	$(CARGO) run --locked -q -- bindings pdl/transfer.pdl --lang c -o examples-c/transfer_types.h
	$(CARGO) run --locked -q -- bindings pdl/transfer.pdl --lang java -o examples-java/TransferTypes.java

lint-bindings:
	@scripts/need mypy mypy
	$(CARGO) test --locked --test worked bindings:: -- --ignored

need-bindings:
	@scripts/need python3 python3

TEST_NEEDS += need-bindings
LINT_STEPS += lint-bindings
