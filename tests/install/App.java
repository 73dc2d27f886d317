// A user's program: one round.

import static java.nio.charset.StandardCharsets.UTF_8;

import reowolf.Connector;

public final class App {
    public static void main(String[] args) throws Exception {
        try (Connector connector = new Connector()) {
            connector.configure("import std.reo;", "sync");
            connector.bindNative(0);
            connector.bindNative(1);
            connector.connect();
            connector.put(0, "hello".getBytes(UTF_8));
            connector.get(1);
            connector.sync();
            System.out.println("got " + new String(connector.gotten(1), UTF_8));
        }
    }
}
