package reowolf;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** Texts and timeouts, in the form that the native calls take. */
final class Arguments {
    private Arguments() {}

    static byte[] utf8(String text, String parameter) {
        return Objects.requireNonNull(text, parameter).getBytes(UTF_8);
    }

    /** The conversion saturates, at some 292 years. */
    static long nanos(Duration timeout) {
        return Math.max(0, TimeUnit.NANOSECONDS.convert(timeout));
    }
}
