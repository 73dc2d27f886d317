# The program's tests give it a terminal through `script`.

.PHONY: need-terminal
need-terminal:
	@scripts/need script bsdutils

TEST_NEEDS += need-terminal
