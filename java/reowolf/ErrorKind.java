package reowolf;

/** Why a call failed, and so what may be done next. */
public enum ErrorKind {
    /** Nothing that this call offered took effect, or ever will. Call again. */
    TIMEOUT(-1),
    /** The offers and the protocol admit no round. Call again. */
    NO_SOLUTION(-2),
    /** A peer left in good order, and this round did not happen. The connector is over. */
    CLOSED(-3),
    /** A peer died or fell silent, and this round did not happen. The connector is over. */
    PEER_LOST(-4),
    /**
     * A link broke after this peer voted, so others may have committed: see {@link
     * Connector#rounds}. The connector is over, unless that link's port is open.
     */
    IN_DOUBT(-5),
    /** The description is wrong, and the message is the full diagnostic. Configure again. */
    PDL(-6),
    /** The call is out of order, a port is unbound at connect, or this connector was closed. */
    STATE(-7),
    /** No such port, wrong direction, bound or staged twice, or nothing gotten. */
    PORT(-8),
    /** A malformed address, or an unknown option or value. Nothing changed. */
    ARGUMENT(-9),
    /** The system refused: address in use, unreadable file, unknown host. Nothing changed. */
    IO(-10),
    /** A limit was passed, and the message names its option. Nothing was committed. */
    LIMIT(-11),
    /** A listener turned us away: certificate, wire version, no matching port. Connect again. */
    REFUSED(-12),
    /** A component failed outside a synchronous block. The connector is over. */
    COMPONENT(-13),
    /** A plain socket sent what the protocol forbids. Call again. */
    DEVIATION(-14),
    /** A bug in this library. The connector is over. */
    INTERNAL(-16),
    /** {@link Thread#interrupt} ended the wait. Nothing offered took effect. Call again. */
    INTERRUPTED(-17);

    private final int code;

    ErrorKind(int code) {
        this.code = code;
    }

    /**
     * Gives the result that the C API has for the same failure.
     *
     * @return a negative number, which never changes
     */
    public int code() {
        return code;
    }

    static ErrorKind of(int code) {
        for (ErrorKind kind : values()) {
            if (kind.code == code) {
                return kind;
            }
        }
        return INTERNAL;
    }
}
