// Assertions, threads and ready-made connectors for the other programs here.

import static java.nio.charset.StandardCharsets.UTF_8;

import java.time.Duration;
import java.util.Arrays;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import reowolf.Connector;
import reowolf.ErrorKind;
import reowolf.ReowolfException;

final class Check {
    static final Duration PATIENCE = Duration.ofSeconds(50);
    static final Duration BRIEFLY = Duration.ofMillis(50);
    static final String FORWARD =
            "import std.reo; composite main(in input, out output) { new sync(input, output); }";

    interface Action {
        void run() throws Exception;
    }

    /** An action on a thread of its own. */
    record Background(Thread thread, FutureTask<Void> task) {
        static Background start(Action action) {
            FutureTask<Void> task = new FutureTask<>(() -> {
                action.run();
                return null;
            });
            Thread thread = new Thread(task);
            thread.setDaemon(true);
            thread.start();
            return new Background(thread, task);
        }

        /** Returns once the thread is inside the native method. */
        Background blockedIn(String method) throws Exception {
            eventually("a thread blocks in " + method, () -> {
                StackTraceElement[] stack = thread.getStackTrace();
                return stack.length > 0
                        && stack[0].isNativeMethod()
                        && stack[0].getMethodName().equals(method);
            });
            return this;
        }

        void finish() throws Exception {
            task.get(PATIENCE.toSeconds(), TimeUnit.SECONDS);
        }
    }

    /** Two connectors, where what the sender puts on port 0 the receiver gets on port 1. */
    record Pair(Connector sender, Connector receiver) {
        static Pair bound() throws ReowolfException {
            Pair pair = new Pair(configured(), configured());
            pair.receiver.bindPassive(0, "127.0.0.1:0");
            pair.receiver.bindNative(1);
            pair.sender.bindNative(0);
            pair.sender.bindActive(1, pair.receiver.localAddress(0));
            return pair;
        }

        Pair connect() throws Exception {
            Background dialling = Background.start(sender::connect);
            receiver.connect(PATIENCE);
            dialling.finish();
            return this;
        }

        void pass(byte[] message) throws Exception {
            sender.put(0, message);
            Background sending = Background.start(sender::sync);
            receiver.get(1);
            equal(receiver.sync(PATIENCE), 0);
            that(Arrays.equals(receiver.gotten(1), message), "the message arrives unchanged");
            sending.finish();
        }

        void close() throws ReowolfException {
            sender.close();
            receiver.close();
        }
    }

    private Check() {}

    static Connector configured() throws ReowolfException {
        Connector connector = new Connector();
        connector.configure(FORWARD);
        return connector;
    }

    /** Binds every port as native, and connects. */
    static Connector alone(Connector connector) throws ReowolfException {
        for (int port = 0; port < connector.portCount(); port++) {
            connector.bindNative(port);
        }
        connector.connect();
        return connector;
    }

    static byte[] bytes(String text) {
        return text.getBytes(UTF_8);
    }

    static String text(byte[] bytes) {
        return new String(bytes, UTF_8);
    }

    static void that(boolean holds, String what) {
        if (!holds) {
            throw new AssertionError("not so: " + what);
        }
    }

    static void equal(Object actual, Object expected) {
        that(Objects.equals(actual, expected), actual + " equals " + expected);
    }

    static void eventually(String what, Callable<Boolean> condition) throws Exception {
        long startNanos = System.nanoTime();
        while (!condition.call()) {
            that(System.nanoTime() - startNanos < PATIENCE.toNanos(), what);
            Thread.sleep(2);
        }
    }

    /** The action throws exactly this class, with a message that has these words. */
    static <E extends Exception> E fails(Class<E> type, String words, Action action) {
        try {
            action.run();
        } catch (Exception e) {
            if (e.getClass() != type || !String.valueOf(e.getMessage()).contains(words)) {
                throw new AssertionError("expected " + type + " with `" + words + "`", e);
            }
            return type.cast(e);
        }
        throw new AssertionError("no " + type + " was thrown");
    }

    static void fails(
            Class<? extends ReowolfException> type, ErrorKind kind, String words, Action action) {
        equal(fails(type, words, action).kind(), kind);
    }
}
