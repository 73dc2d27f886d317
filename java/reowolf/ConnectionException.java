package reowolf;

/** A connect failed. */
public class ConnectionException extends ReowolfException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param kind why the call failed
     * @param message a sentence for a person
     */
    public ConnectionException(ErrorKind kind, String message) {
        super(kind, message);
    }

    static ConnectionException of(ErrorKind kind, String message) {
        return kind == ErrorKind.TIMEOUT
                ? new ConnectTimeoutException(message)
                : new ConnectionException(kind, message);
    }
}
