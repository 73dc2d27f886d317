// Races SEED: closes and interrupts at random moments, while rounds run.

import java.nio.ByteBuffer;
import java.util.Random;
import java.util.concurrent.locks.LockSupport;
import reowolf.CommunicationException;
import reowolf.Connector;
import reowolf.ErrorKind;

final class Races {
    private static final int CLOSES = 100;
    private static final int MESSAGES = 300;
    private static final int MAX_INTERRUPTS = 5000;
    private static final int MAX_PAUSE_NANOS = 500_000;

    public static void main(String[] args) throws Exception {
        Random random = new Random(Long.parseLong(args[0]));
        for (int i = 0; i < CLOSES; i++) {
            closeFromTwoThreads(random);
        }
        interruptsLoseAndRepeatNothing(random);
        System.out.println("passed");
    }

    private static void closeFromTwoThreads(Random random) throws Exception {
        Connector connector = Check.alone(Check.configured());
        Check.Background user = Check.Background.start(() ->
                Check.fails(CommunicationException.class, ErrorKind.STATE, "was closed", () -> {
                    while (true) {
                        connector.put(0, Check.bytes("again"));
                        connector.get(1);
                        connector.sync();
                        Check.equal(Check.text(connector.gotten(1)), "again");
                    }
                }));
        LockSupport.parkNanos(random.nextInt(MAX_PAUSE_NANOS));
        Check.Background closer = Check.Background.start(connector::close);
        connector.close();
        user.thread().interrupt();
        closer.finish();
        user.finish();
    }

    private static void interruptsLoseAndRepeatNothing(Random random) throws Exception {
        Check.Pair pair = Check.Pair.bound().connect();
        Check.Background sending = Check.Background.start(() -> {
            for (int number = 0; number < MESSAGES; number += syncs(pair.sender()) ? 1 : 0) {
                pair.sender().put(0, ByteBuffer.allocate(Integer.BYTES).putInt(number).array());
            }
        });
        Check.Background receiving = Check.Background.start(() -> {
            for (int number = 0; number < MESSAGES; ) {
                pair.receiver().get(1);
                if (syncs(pair.receiver())) {
                    Check.equal(ByteBuffer.wrap(pair.receiver().gotten(1)).getInt(), number++);
                }
            }
        });
        for (int i = 0; i < MAX_INTERRUPTS && !receiving.task().isDone(); i++) {
            LockSupport.parkNanos(random.nextInt(MAX_PAUSE_NANOS));
            (random.nextBoolean() ? sending : receiving).thread().interrupt();
        }
        receiving.finish();
        sending.finish();
        pair.close();
    }

    /** Whether the round happened. If not, this thread must really have been interrupted. */
    private static boolean syncs(Connector connector) {
        try {
            connector.sync();
            Thread.interrupted();
            return true;
        } catch (CommunicationException e) {
            Check.equal(e.kind(), ErrorKind.INTERRUPTED);
            Check.that(Thread.interrupted(), "an interruption has a cause");
            return false;
        }
    }
}
