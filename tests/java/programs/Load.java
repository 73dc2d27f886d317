// Prints the native library's file, or the reason why it does not load.

import java.nio.file.Files;
import java.nio.file.Path;
import reowolf.Connector;

final class Load {
    public static void main(String[] args) throws Exception {
        try {
            Check.alone(Check.configured()).close();
        } catch (UnsatisfiedLinkError first) {
            System.out.println(first.getMessage());
            try {
                new Connector().close();
                throw new AssertionError("it loaded the second time");
            } catch (UnsatisfiedLinkError second) {
                Check.that(second.getMessage().contains("-Dreowolf."), "the advice is repeated");
            }
            return;
        }
        for (String line : Files.readAllLines(Path.of("/proc/self/maps"))) {
            if (line.contains("libreowolf.so")) {
                System.out.println("loaded " + line.substring(line.indexOf('/')));
                return;
            }
        }
    }
}
