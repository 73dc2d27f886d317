package reowolf;

/** Some port had no partner in time. Another connect keeps the links that were made. */
public final class ConnectTimeoutException extends ConnectionException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param message a sentence for a person
     */
    public ConnectTimeoutException(String message) {
        super(ErrorKind.TIMEOUT, message);
    }
}
