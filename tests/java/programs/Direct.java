// Messages in byte buffers: put where they are, and gotten into the caller's own.

import java.lang.ref.WeakReference;
import java.nio.BufferOverflowException;
import java.nio.ByteBuffer;
import java.nio.ReadOnlyBufferException;
import java.util.List;
import java.util.function.IntFunction;
import reowolf.CommunicationException;
import reowolf.Connector;
import reowolf.ErrorKind;
import reowolf.SyncTimeoutException;

final class Direct {
    private static final int LONG = 1 << 20;
    private static final List<IntFunction<ByteBuffer>> KINDS =
            List.of(ByteBuffer::allocateDirect, ByteBuffer::allocate);

    private Direct() {}

    /** Fills what remains with bytes that depend on the seed and on their place. */
    private static ByteBuffer fill(ByteBuffer buffer, int seed) {
        for (int at = 0; at < buffer.remaining(); at++) {
            buffer.put(buffer.position() + at, (byte) (seed + at % 251));
        }
        return buffer;
    }

    private static void expect(Connector receiver, int length, int seed) throws Exception {
        Check.equal(receiver.gottenLength("output"), length);
        for (IntFunction<ByteBuffer> kind : KINDS) {
            ByteBuffer into = kind.apply(length + 5).position(3);
            Check.equal(receiver.gotten("output", into), length);
            Check.equal(into.position(), length + 3);
            Check.equal(into.slice(3, length), fill(ByteBuffer.allocate(length), seed));
            Check.that(into.get(2) == 0 && into.get(length + 3) == 0, "the rest is left alone");
        }
    }

    private static void everyKindAndLengthPasses() throws Exception {
        Check.Pair pair = Check.Pair.bound().connect();
        for (IntFunction<ByteBuffer> kind : KINDS) {
            for (int length : new int[] {0, 64, LONG}) {
                ByteBuffer message = fill(kind.apply(length + 9).position(7).limit(length + 7), 1);
                ByteBuffer readOnly = message.asReadOnlyBuffer();
                pair.sender().putBorrowed(0, readOnly);
                Check.equal(readOnly.remaining(), length);
                Check.Background sending = Check.Background.start(pair.sender()::sync);
                pair.receiver().get(1);
                pair.receiver().sync(Check.PATIENCE);
                sending.finish();
                expect(pair.receiver(), length, 1);
            }
        }
        pair.close();
    }

    private static void aBufferIsFreeOnceTheSyncHasReturned() throws Exception {
        try (Connector connector = new Connector()) {
            connector.configure(Check.FORWARD.replace("new sync", "new fifo"));
            Check.alone(connector);
            ByteBuffer frame = fill(ByteBuffer.allocateDirect(LONG), 2);
            connector.putBorrowed("input", frame);
            connector.sync();
            fill(frame, 3);

            connector.get("output");
            connector.sync();
            frame.clear();
            connector.gotten("output", frame);
            frame.flip();
            Check.equal(frame, fill(ByteBuffer.allocate(LONG), 2));
        }
    }

    /** Only the connector knows of the buffer between the put and the sync, and nobody after it. */
    private static void aBufferIsKeptForJustThatLong() throws Exception {
        try (Connector connector = Check.alone(Check.configured())) {
            WeakReference<ByteBuffer> weak = putAndForget(connector);
            System.gc();
            Check.that(weak.get() != null, "a staged buffer is kept");
            connector.get("output");
            connector.sync();
            awaitCollection(weak);
            expect(connector, LONG, 4);
        }
        Check.Pair pair = Check.Pair.bound().connect();
        WeakReference<ByteBuffer> weak = putAndForget(pair.sender());
        Check.fails(SyncTimeoutException.class, "", () -> pair.sender().sync(Check.BRIEFLY));
        awaitCollection(weak);
        pair.pass(Check.bytes("the next"));
        pair.close();
    }

    private static WeakReference<ByteBuffer> putAndForget(Connector connector) throws Exception {
        ByteBuffer message = fill(ByteBuffer.allocateDirect(LONG), 4);
        connector.putBorrowed("input", message);
        return new WeakReference<>(message);
    }

    private static void awaitCollection(WeakReference<ByteBuffer> weak) throws Exception {
        Check.eventually("the buffer is collected", () -> {
            System.gc();
            return weak.get() == null;
        });
    }

    private static void misuseChangesNothing() throws Exception {
        try (Connector connector = Check.alone(Check.configured())) {
            ByteBuffer message = fill(ByteBuffer.allocateDirect(LONG), 5);
            Class<CommunicationException> refused = CommunicationException.class;
            Check.fails(NullPointerException.class, "message", () -> connector.putBorrowed(0, null));
            Check.fails(NullPointerException.class, "into", () -> connector.gotten(1, null));
            Check.fails(refused, ErrorKind.PORT, "`out`", () -> connector.putBorrowed(1, message));
            Check.fails(refused, ErrorKind.PORT, "got nothing", () -> connector.gotten(1, message));
            Check.fails(refused, ErrorKind.PORT, "got nothing", () -> connector.gottenLength(1));
            connector.putBorrowed(0, message);
            connector.get(1);
            connector.sync();
            for (IntFunction<ByteBuffer> kind : KINDS) {
                ByteBuffer tight = kind.apply(LONG).position(1);
                Check.fails(BufferOverflowException.class, "", () -> connector.gotten(1, tight));
                Check.equal(tight.position(), 1);
                ByteBuffer readOnly = kind.apply(LONG).asReadOnlyBuffer();
                Check.fails(ReadOnlyBufferException.class, "", () -> connector.gotten(1, readOnly));
            }
            expect(connector, LONG, 5);
        }
    }

    public static void main(String[] arguments) throws Exception {
        everyKindAndLengthPasses();
        aBufferIsFreeOnceTheSyncHasReturned();
        aBufferIsKeptForJustThatLong();
        misuseChangesNothing();
        System.out.println("passed");
    }
}
