package reowolf;

import java.nio.ByteBuffer;

/**
 * The functions of src/ffi/jni. Text is UTF-8. A failed call returns a negative number or null, and
 * leaves its reason for {@link #errorCode} and {@link #errorMessage}.
 */
final class Native {
    /** Changes, together with the library's constant, when a method here changes or goes. */
    static final int INTERFACE_VERSION = 1;

    static final long FOR_EVER = -1;

    private Native() {}

    static native int interfaceVersion();

    static native long create();

    /** Returns null, or else the reason why the connector did not end in good order. */
    static native byte[] destroy(long peer);

    static native int errorCode(long peer);

    static native byte[] errorMessage(long peer);

    /** The one method that may be called while another thread is in a call. */
    static native void interrupt(long peer);

    static native void clearInterrupt(long peer);

    static native int setOption(long peer, byte[] name, byte[] value);

    static native int registerModule(long peer, byte[] name, byte[] pdl);

    static native int configure(long peer, byte[] pdl, byte[] main);

    static native int configureFile(long peer, byte[] path, byte[] main);

    static native byte[] warnings(long peer);

    static native int port(long peer, byte[] name);

    static native int portCount(long peer);

    static native int bindNative(long peer, int port);

    static native int bindPassive(long peer, int port, byte[] address);

    static native int bindActive(long peer, int port, byte[] address);

    static native byte[] localAddress(long peer, int port);

    static native int connect(long peer, long timeoutNanos);

    static native int put(long peer, int port, byte[] message);

    /** Reads all of a direct buffer in place, until the next sync has returned. */
    static native int putBorrowed(long peer, int port, ByteBuffer message);

    static native int get(long peer, int port);

    static native int nextBatch(long peer);

    static native int sync(long peer, long timeoutNanos);

    static native int flush(long peer, long timeoutNanos);

    static native long rounds(long peer);

    static native byte[] gotten(long peer, int port);

    static native int gottenLength(long peer, int port);

    /** Copies the message into a direct buffer, and gives its length. */
    static native int gottenInto(long peer, int port, ByteBuffer into, int position);

    /** Only a result below -1 is a failure. */
    static native long partner(long peer, int port);

    /** Empty once the partner has gone. */
    static native byte[] partnerName(long peer, long partner);

    static native byte[] describe(long peer);

    static native int dropPartner(long peer, long partner);

    static native int closePort(long peer, int port);
}
