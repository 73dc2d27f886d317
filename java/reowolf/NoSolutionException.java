package reowolf;

/** The offers and the protocol admit no round. The message names the component and its line. */
public final class NoSolutionException extends CommunicationException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param message a sentence for a person
     */
    public NoSolutionException(String message) {
        super(ErrorKind.NO_SOLUTION, message);
    }
}
