package reowolf;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.Locale;

/** Finds the native library and loads it, or says why it cannot and what to set. */
final class Loader {
    private static final String LIBRARY = "reowolf.library";
    private static final String TMPDIR = "reowolf.tmpdir";
    private static final String FILE = "libreowolf.so";
    private static final String SET_LIBRARY =
            "build " + FILE + " for this system, and set -D" + LIBRARY + "=FILE";
    private static final String SET_TMPDIR =
            "set -D" + TMPDIR + "=FOLDER to one where programs can be written and run";

    private static boolean loaded;

    private Loader() {}

    /** Not a static initializer, whose second failure would not repeat the reason. */
    static synchronized void load() {
        if (loaded) {
            return;
        }
        String chosen = System.getProperty(LIBRARY);
        if (chosen == null) {
            search();
        } else {
            loadChosen(chosen);
        }
        checkVersion();
        loaded = true;
    }

    private static void loadChosen(String file) {
        try {
            Path path = Path.of(file).toAbsolutePath();
            try {
                System.load(path.toString());
            } catch (UnsatisfiedLinkError cause) {
                loadCopyIfTaken(path, cause);
            }
        } catch (UnsatisfiedLinkError | InvalidPathException cause) {
            throw error("cannot load " + file + ", which -D" + LIBRARY + " names: "
                    + cause.getMessage(), cause);
        }
    }

    private static void search() {
        try {
            loadBundled();
        } catch (UnsatisfiedLinkError bundled) {
            try {
                loadInstalled();
            } catch (UnsatisfiedLinkError installed) {
                throw error("cannot load reowolf's native library: " + bundled.getMessage()
                        + ". Looking on java.library.path failed too: " + installed.getMessage(),
                        bundled);
            }
        }
    }

    private static void loadInstalled() {
        try {
            System.loadLibrary("reowolf");
        } catch (UnsatisfiedLinkError cause) {
            for (String folder : System.getProperty("java.library.path", "").split(":", -1)) {
                File file = new File(folder.isEmpty() ? "." : folder, FILE);
                if (file.isFile()) {
                    loadCopyIfTaken(file.toPath(), cause);
                    return;
                }
            }
            throw cause;
        }
    }

    /** The JVM lets one class loader have a file, so each further one needs a copy of its own. */
    private static void loadCopyIfTaken(Path file, UnsatisfiedLinkError refusal) {
        // No other sign tells this refusal from the rest.
        String said = String.valueOf(refusal.getMessage()).toLowerCase(Locale.ROOT);
        if (!said.contains("another classloader")) {
            throw refusal;
        }
        try (InputStream library = Files.newInputStream(file)) {
            loadCopy(library, "its copy for this class loader does not load");
        } catch (IOException cause) {
            throw error("another class loader has it, and it cannot be read (" + cause + ")", cause);
        }
    }

    private static void loadBundled() {
        String platform = platform();
        try (InputStream library =
                Loader.class.getResourceAsStream("native/" + platform + "/" + FILE)) {
            if (library == null) {
                throw error("the jar has none for " + platform + "; " + SET_LIBRARY, null);
            }
            loadCopy(library,
                    "the one in the jar does not suit this system's C library or architecture");
        } catch (IOException cause) {
            throw error("the jar cannot be read (" + cause + "); " + SET_LIBRARY, cause);
        }
    }

    /** If the system will not load the copy, {@code unfit} is what that means. */
    private static void loadCopy(InputStream library, String unfit) {
        String parent = System.getProperty(TMPDIR, System.getProperty("java.io.tmpdir"));
        try {
            // The folder is new and its owner's alone, so nobody can swap the file in it.
            Path folder = Files.createTempDirectory(Path.of(parent), "reowolf-").toAbsolutePath();
            Path file = folder.resolve(FILE);
            try {
                try (OutputStream copy = Files.newOutputStream(file)) {
                    library.transferTo(copy);
                }
                loadUnpacked(file, parent, unfit);
            } finally {
                // A loaded library needs no name, and this way even a crash leaves nothing behind.
                file.toFile().delete();
                folder.toFile().delete();
            }
        } catch (IOException | InvalidPathException cause) {
            throw error("it cannot be unpacked in " + parent + " (" + cause + "); " + SET_TMPDIR,
                    cause);
        }
    }

    private static void loadUnpacked(Path file, String parent, String unfit) {
        try {
            System.load(file.toString());
        } catch (UnsatisfiedLinkError cause) {
            String said = " (" + cause.getMessage() + "); ";
            if (file.toFile().setExecutable(true) && !Files.isExecutable(file)) {
                throw error(parent + " is mounted noexec" + said + SET_TMPDIR, cause);
            }
            throw error(unfit + said + SET_LIBRARY, cause);
        }
    }

    private static void checkVersion() {
        int version;
        try {
            version = Native.interfaceVersion();
        } catch (UnsatisfiedLinkError cause) {
            throw error("this " + FILE + " was built without the jni feature; " + SET_LIBRARY,
                    cause);
        }
        if (version != Native.INTERFACE_VERSION) {
            throw error("this " + FILE + " is from another release than the jar (interface "
                    + version + ", not " + Native.INTERFACE_VERSION + "); " + SET_LIBRARY, null);
        }
    }

    /** The system and the architecture, as {@code uname} names them. */
    private static String platform() {
        String arch = System.getProperty("os.arch");
        String machine = switch (arch) {
            case "amd64" -> "x86_64";
            case "x86", "i386" -> "i686";
            case "arm" -> "armv7l";
            default -> arch;
        };
        return System.getProperty("os.name").toLowerCase(Locale.ROOT) + "-" + machine;
    }

    private static UnsatisfiedLinkError error(String message, Throwable cause) {
        UnsatisfiedLinkError error = new UnsatisfiedLinkError(message);
        error.initCause(cause);
        return error;
    }
}
