// Runs a round in each of three class loaders, as a server does that holds several applications.

import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import reowolf.Connector;

public final class Loaders implements Runnable {
    @Override
    public void run() {
        try (Connector connector = new Connector()) {
            connector.configure(
                    "import std.reo; composite main(in a, out b) { new sync(a, b); }", "main");
            connector.bindNative("a");
            connector.bindNative("b");
            connector.connect();
            connector.put("a", new byte[] {7});
            connector.get("b");
            connector.sync();
            System.out.println("got " + connector.gotten("b")[0]);
        } catch (Exception error) {
            throw new AssertionError(error);
        }
    }

    public static void main(String[] args) throws Exception {
        List<URL> path = new ArrayList<>();
        for (String entry : System.getProperty("java.class.path").split(":")) {
            path.add(Path.of(entry).toUri().toURL());
        }
        // They are kept, since a library is free again once its loader has been collected.
        List<ClassLoader> loaders = new ArrayList<>();
        for (int i = 0; i < 3; i++) {
            loaders.add(new URLClassLoader(
                    path.toArray(URL[]::new), ClassLoader.getPlatformClassLoader()));
            ((Runnable) loaders.get(i).loadClass("Loaders").getConstructor().newInstance()).run();
        }
    }
}
