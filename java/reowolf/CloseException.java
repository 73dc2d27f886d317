package reowolf;

/** A connector did not end in good order. It is closed all the same. */
public final class CloseException extends ReowolfException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param kind why the call failed
     * @param message a sentence for a person
     */
    public CloseException(ErrorKind kind, String message) {
        super(kind, message);
    }
}
