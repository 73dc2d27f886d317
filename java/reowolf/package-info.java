/**
 * Connectors join any number of programs under a protocol, one atomic round at a time. Start at
 * {@link reowolf.Connector}.
 *
 * <p>The first connector loads the native library. That is the file in the system property {@code
 * reowolf.library}, if it is set. Otherwise it is the one in the jar, unpacked under {@code
 * reowolf.tmpdir} (by default {@code java.io.tmpdir}), or failing that one on {@code
 * java.library.path}.
 */
package reowolf;
