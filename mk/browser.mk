# The trace page in headless Chromium.

.PHONY: test-browser
test-browser:
	@scripts/need chromium chromium
	$(CARGO) test --locked --test cli browser:: -- --ignored
