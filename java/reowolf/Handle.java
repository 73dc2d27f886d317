package reowolf;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.LongFunction;
import java.util.function.LongToIntFunction;
import java.util.function.LongUnaryOperator;

/** Owns a native connector: one thread at a time is in it, and none once it has been freed. */
final class Handle {
    /** Makes the exception that a method declares. */
    interface Failure<E extends ReowolfException> {
        E of(ErrorKind kind, String message);
    }

    private static final Cleaner CLEANER = Cleaner.create();
    private static final String CLOSED = "this connector was closed; make a new one";
    private static final String BUSY =
            "another thread is in a call on this connector; only close may be called meanwhile";

    private final long peer;
    private final Destroyer destroyer;
    private final Cleaner.Cleanable cleanable;
    private final InterruptHook hook = new InterruptHook(this::interruptWaiter);
    /** Held throughout each call, and to free the peer. */
    private final ReentrantLock inside = new ReentrantLock();

    // The monitor guards these three, so that no interruption reaches a peer that has been freed.
    private volatile boolean closed;
    private Thread waiter;
    private boolean waiterInterrupted;

    /** Apart from the handle, which must be able to become unreachable. */
    private static final class Destroyer implements Runnable {
        private final long peer;
        private byte[] trouble;

        Destroyer(long peer) {
            this.peer = peer;
        }

        @Override
        public void run() {
            trouble = Native.destroy(peer);
        }
    }

    Handle() {
        Loader.load();
        peer = Native.create();
        destroyer = new Destroyer(peer);
        cleanable = CLEANER.register(this, destroyer);
    }

    /** Makes a call that gives a number. */
    <E extends ReowolfException> int number(Failure<E> failure, LongToIntFunction call) throws E {
        enter(failure);
        try {
            int result = call.applyAsInt(peer);
            if (result < 0) {
                throw lastError(failure);
            }
            return result;
        } finally {
            leave();
        }
    }

    /** Makes a call that gives a partner's number, which may be -1. */
    <E extends ReowolfException> long partner(Failure<E> failure, LongUnaryOperator call) throws E {
        long[] result = {0};
        number(failure, peer -> (result[0] = call.applyAsLong(peer)) < -1 ? -1 : 0);
        return result[0];
    }

    /** Makes a call that gives a count. */
    <E extends ReowolfException> long count(Failure<E> failure, LongUnaryOperator call) throws E {
        long[] result = {0};
        number(failure, peer -> Long.signum(result[0] = call.applyAsLong(peer)));
        return result[0];
    }

    /** Makes a call that gives bytes. */
    <E extends ReowolfException> byte[] bytes(Failure<E> failure, LongFunction<byte[]> call)
            throws E {
        enter(failure);
        try {
            byte[] result = call.apply(peer);
            if (result == null) {
                throw lastError(failure);
            }
            return result;
        } finally {
            leave();
        }
    }

    /** Makes a call that blocks, until {@link Thread#interrupt} or {@link #close} at the latest. */
    <E extends ReowolfException> int await(Failure<E> failure, LongToIntFunction call) throws E {
        return number(failure, peer -> {
            beginWait();
            try {
                hook.arm();
                return call.applyAsInt(peer);
            } finally {
                hook.disarm();
                endWait();
            }
        });
    }

    /** Ends any wait, and frees the peer once its caller has left. */
    void close() throws CloseException {
        synchronized (this) {
            if (!closed) {
                closed = true;
                Native.interrupt(peer);
            }
        }
        inside.lock();
        try {
            cleanable.clean();
            byte[] trouble = destroyer.trouble;
            destroyer.trouble = null;
            if (trouble != null) {
                throw new CloseException(ErrorKind.INTERNAL, new String(trouble, UTF_8));
            }
        } finally {
            leave();
        }
    }

    boolean isClosed() {
        return closed;
    }

    private <E extends ReowolfException> void enter(Failure<E> failure) throws E {
        if (!inside.tryLock()) {
            throw failure.of(ErrorKind.STATE, closed ? CLOSED : BUSY);
        }
        if (closed) {
            leave();
            throw failure.of(ErrorKind.STATE, CLOSED);
        }
    }

    private void leave() {
        inside.unlock();
        // Otherwise the cleaner could free the peer under a connector's last call.
        Reference.reachabilityFence(this);
    }

    private <E extends ReowolfException> E lastError(Failure<E> failure) {
        ErrorKind kind = ErrorKind.of(Native.errorCode(peer));
        if (kind == ErrorKind.INTERRUPTED && closed) {
            return failure.of(ErrorKind.STATE, CLOSED);
        }
        return failure.of(kind, new String(Native.errorMessage(peer), UTF_8));
    }

    private synchronized void beginWait() {
        waiter = Thread.currentThread();
    }

    private synchronized void interruptWaiter() {
        if (!closed && waiter != null && waiter.isInterrupted()) {
            waiterInterrupted = true;
            Native.interrupt(peer);
        }
    }

    /** An interruption that came too late for this wait lives on only in the thread's status. */
    private synchronized void endWait() {
        waiter = null;
        if (waiterInterrupted) {
            waiterInterrupted = false;
            Native.clearInterrupt(peer);
        }
    }
}
