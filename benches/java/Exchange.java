import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import reowolf.Connector;

/** The two-process exchange from Java, with polling off: {@code Exchange MILLISECONDS [ADDRESS]}. */
public final class Exchange {
    private static final Duration TIMEOUT = Duration.ofSeconds(20);
    /** Long enough for both virtual machines to have compiled the loop. */
    private static final long WARM_UP_NS = 1_000_000_000L;
    private static final int MAX_SAMPLES = 2_000_000;
    private static final int BYTES = 64;

    private Exchange() {}

    public static void main(String[] arguments) throws Exception {
        try (Connector connector = new Connector()) {
            connector.setOption("spin_us", "0");
            connector.configure("import std.reo;", "sync");
            if (arguments.length > 1) {
                receive(connector, arguments[1]);
            } else {
                send(connector, Long.parseLong(arguments[0]) * 1_000_000L);
            }
        }
    }

    private static void receive(Connector connector, String address) throws Exception {
        connector.bindActive(0, address);
        connector.bindNative(1);
        connector.connect(TIMEOUT);
        for (long number = 0; ; number++) {
            connector.get(1);
            connector.sync(TIMEOUT);
            byte[] message = connector.gotten(1);
            if (message.length == 0) {
                return;
            }
            if (message.length != BYTES || ByteBuffer.wrap(message).getLong() != number) {
                throw new IllegalStateException("message " + number + " is wrong");
            }
        }
    }

    private static void send(Connector connector, long durationNs) throws Exception {
        connector.bindNative(0);
        connector.bindPassive(1, "127.0.0.1:0");
        String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
        String classes = System.getProperty("java.class.path");
        Process receiver = new ProcessBuilder(java, "-cp", classes, "Exchange", "0", connector.localAddress(1))
                .inheritIO().start();
        connector.connect(TIMEOUT);
        ByteBuffer message = ByteBuffer.allocate(BYTES);
        long[] samples = new long[MAX_SAMPLES];
        int count = 0;
        long number = 0;
        long start = System.nanoTime();
        exchange(connector, message, number++);
        long first = System.nanoTime() - start;
        while (System.nanoTime() < start + WARM_UP_NS) {
            exchange(connector, message, number++);
        }
        long cpu = cpuNs(ProcessHandle.current()) + cpuNs(receiver.toHandle());
        long last = System.nanoTime();
        for (long end = last + durationNs; last < end && count < MAX_SAMPLES; ) {
            exchange(connector, message, number++);
            long now = System.nanoTime();
            samples[count++] = now - last;
            last = now;
        }
        cpu = cpuNs(ProcessHandle.current()) + cpuNs(receiver.toHandle()) - cpu;
        connector.put(0, new byte[0]);
        connector.sync(TIMEOUT);
        if (receiver.waitFor() != 0) {
            throw new IllegalStateException("the receiver failed");
        }
        Arrays.sort(samples, 0, count);
        System.out.println(samples[count / 2] + " " + samples[count * 99 / 100] + " " + first + " " + cpu / count);
    }

    private static void exchange(Connector connector, ByteBuffer message, long number) throws Exception {
        connector.put(0, message.putLong(0, number).array());
        connector.sync(TIMEOUT);
    }

    private static long cpuNs(ProcessHandle process) {
        return process.info().totalCpuDuration().orElseThrow().toNanos();
    }
}
