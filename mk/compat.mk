# The current code against the release, which is built from the history. PARTS="c java" picks some.

.PHONY: test-compat record-compat
test-compat: need-c need-java need-openssl
	@scripts/need git git
	CARGO="$(CARGO)" tests/compat/run $(TARGET) $(PARTS)

# Writes tests/compat/released anew from the release, after a scene or an input has been added.
record-compat: need-java
	@scripts/need git git
	CARGO="$(CARGO)" tests/compat/run $(TARGET) record
