// One message from one process to another. In two terminals, in either order:
//
//     java -cp target/reowolf.jar examples-java/Hello.java receive 127.0.0.1:7000
//     java -cp target/reowolf.jar examples-java/Hello.java send 127.0.0.1:7000

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.file.Path;
import java.time.Duration;
import reowolf.Connector;
import reowolf.ReowolfException;

public final class Hello {
    private static final Duration TIMEOUT = Duration.ofSeconds(60);

    public static void main(String[] args) throws ReowolfException {
        if (args.length != 2 || !args[0].matches("send|receive")) {
            System.err.println("usage: Hello send|receive HOST:PORT");
            System.exit(2);
        }
        try (Connector connector = new Connector()) {
            connector.configureFile(Path.of("pdl/hello.pdl"));
            if (args[0].equals("send")) {
                send(connector, args[1]);
            } else {
                receive(connector, args[1]);
            }
        }
    }

    private static void send(Connector connector, String address) throws ReowolfException {
        connector.bindNative("input");
        connector.bindActive("output", address);
        connector.connect(TIMEOUT);

        connector.put("input", "hello".getBytes(UTF_8));
        connector.sync(TIMEOUT);
        System.out.println("the round has committed");
    }

    private static void receive(Connector connector, String address) throws ReowolfException {
        connector.bindPassive("input", address);
        connector.bindNative("output");
        System.out.println("listening on " + connector.localAddress("input"));
        connector.connect(TIMEOUT);

        connector.get("output");
        connector.sync(TIMEOUT);
        System.out.println("got " + new String(connector.gotten("output"), UTF_8));
    }
}
