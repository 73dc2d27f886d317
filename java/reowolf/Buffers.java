package reowolf;

import java.nio.BufferOverflowException;
import java.nio.ByteBuffer;
import java.nio.ReadOnlyBufferException;
import java.util.ArrayList;
import java.util.List;

/**
 * Moves messages between byte buffers and one native connector. Its methods run within a call of the
 * {@link Handle}, and give what a native method would.
 */
final class Buffers {
    /** What the next sync reads in place, and so must not be collected before it has returned. */
    private final List<ByteBuffer> lent = new ArrayList<>();

    int put(long peer, int port, ByteBuffer message) {
        // The native side reads the whole of this view, whose bounds nobody else can change.
        ByteBuffer view = message.slice();
        if (!view.isDirect() || !view.hasRemaining()) {
            byte[] bytes = new byte[view.remaining()];
            view.get(bytes);
            return Native.put(peer, port, bytes);
        }
        lent.add(view);
        int result = Native.putBorrowed(peer, port, view);
        if (result < 0) {
            lent.remove(lent.size() - 1);
        }
        return result;
    }

    int sync(long peer, long timeoutNanos) {
        int result = Native.sync(peer, timeoutNanos);
        lent.clear();
        return result;
    }

    static int gotten(long peer, int port, ByteBuffer into) {
        if (into.isReadOnly()) {
            throw new ReadOnlyBufferException();
        }
        int length = Native.gottenLength(peer, port);
        if (length > into.remaining()) {
            throw new BufferOverflowException();
        }
        if (length <= 0) {
            return length;
        }
        int position = into.position();
        if (!into.isDirect()) {
            into.put(Native.gotten(peer, port));
            return length;
        }
        int result = Native.gottenInto(peer, port, into, position);
        if (result >= 0) {
            into.position(position + length);
        }
        return result;
    }
}
