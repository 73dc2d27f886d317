package reowolf;

/** No round came in time. Nothing that the sync offered took effect, or ever will. */
public final class SyncTimeoutException extends CommunicationException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param message a sentence for a person
     */
    public SyncTimeoutException(String message) {
        super(ErrorKind.TIMEOUT, message);
    }
}
