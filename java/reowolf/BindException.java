package reowolf;

/** A port could not be found or bound. */
public final class BindException extends ReowolfException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param kind why the call failed
     * @param message a sentence for a person
     */
    public BindException(ErrorKind kind, String message) {
        super(kind, message);
    }
}
