package reowolf;

/** A failed call. Its message is a sentence that names the port, the address or the PDL line. */
public abstract class ReowolfException extends Exception {
    private static final long serialVersionUID = 1;

    /** Why the call failed. */
    private final ErrorKind kind;

    ReowolfException(ErrorKind kind, String message) {
        super(message);
        this.kind = kind;
    }

    /**
     * Tells why the call failed, and so what may be done next.
     *
     * @return the kind of failure
     */
    public ErrorKind kind() {
        return kind;
    }
}
