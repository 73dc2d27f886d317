package reowolf;

/** A round failed, or a call that prepares one or reads its messages. */
public class CommunicationException extends ReowolfException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param kind why the call failed
     * @param message a sentence for a person
     */
    public CommunicationException(ErrorKind kind, String message) {
        super(kind, message);
    }

    static CommunicationException of(ErrorKind kind, String message) {
        return switch (kind) {
            case TIMEOUT -> new SyncTimeoutException(message);
            case NO_SOLUTION -> new NoSolutionException(message);
            default -> new CommunicationException(kind, message);
        };
    }
}
