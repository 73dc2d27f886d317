package reowolf;

/** An option, a module or a description was refused. */
public final class ConfigurationException extends ReowolfException {
    private static final long serialVersionUID = 1;

    /**
     * Makes the exception.
     *
     * @param kind why the call failed
     * @param message a sentence for a person
     */
    public ConfigurationException(ErrorKind kind, String message) {
        super(kind, message);
    }
}
