// Service ROLE ADDRESS NUMBER [OPTION=VALUE]...: the roles `serve` and `doubt` of
// tests/support/service.c, and `partners`, which tries the partner calls on a client of its own.

import java.nio.file.Path;
import java.util.Arrays;
import reowolf.CommunicationException;
import reowolf.Connector;
import reowolf.ErrorKind;

final class Service {
    private static String[] options;

    private static Connector configured(String main) throws Exception {
        Connector connector = new Connector();
        for (String option : options) {
            String[] parts = option.split("=", 2);
            connector.setOption(parts[0], parts[1]);
        }
        connector.configureFile(Path.of("tests/support/service.pdl"), main);
        return connector;
    }

    private static Connector server(String address, int seats) throws Exception {
        Connector server = configured("server(requests=" + seats + ", answers=" + seats + ")");
        server.setOption("mode", "preemptive");
        for (int port = 0; port < 2 * seats; port++) {
            server.bindPassive(port, (port == 0 ? address : server.localAddress(0)) + "?open");
        }
        server.bindNative("events");
        server.bindNative("replies");
        server.connect(Check.PATIENCE);
        return server;
    }

    private static Connector client(String address) throws Exception {
        Connector client = configured("client");
        client.bindNative("ask");
        client.bindNative("hear");
        client.bindActive("request", address);
        client.bindActive("answer", address);
        client.connect(Check.PATIENCE);
        return client;
    }

    private static void call(Connector client, String message) throws Exception {
        client.put("ask", Check.bytes(message));
        client.sync(Check.PATIENCE);
        client.get("hear");
        client.sync(Check.PATIENCE);
        Check.equal(Check.text(client.gotten("hear")), message);
    }

    private static void serve(Connector server) throws Exception {
        System.out.println("listening on " + server.localAddress(0));
        Check.Background.start(() -> {
            System.in.readAllBytes();
            server.close();
        });
        Check.fails(CommunicationException.class, ErrorKind.STATE, "closed", () -> {
            while (true) {
                server.get("events");
                server.sync();
                server.put("replies", server.gotten("events"));
                server.sync();
            }
        });
    }

    private static void doubt(Connector client) throws Exception {
        call(client, "before");
        System.out.println("called");
        Check.equal(System.in.read(), (int) '\n');
        Check.fails(CommunicationException.class, ErrorKind.IN_DOUBT, "", () -> call(client, "lost"));
        System.out.println("in doubt");
        call(client, "after");
        client.close();
    }

    private static void partners(Connector server) throws Exception {
        Check.equal(server.partner(0), 0L);
        Check.equal(server.partner("events"), -1L);
        Check.fails(CommunicationException.class, ErrorKind.PORT, "99", () -> server.partner(99));
        Connector client = client(server.localAddress(0));
        long partner = server.partner("requests[0]");
        Check.equal(server.partner("answers[0]"), partner);
        System.out.println(server.partnerName(partner));
        Check.fails(CommunicationException.class, ErrorKind.PORT, "not open",
                () -> client.dropPartner(client.partner("request")));
        server.dropPartner(partner);
        Check.equal(server.partnerName(partner), null);
        Check.fails(CommunicationException.class, ErrorKind.ARGUMENT, "has gone",
                () -> server.dropPartner(partner));
        client.close();
        server.close();
    }

    public static void main(String[] args) throws Exception {
        options = Arrays.copyOfRange(args, 3, args.length);
        switch (args[0]) {
            case "serve" -> serve(server(args[1], Integer.parseInt(args[2])));
            case "doubt" -> doubt(client(args[1]));
            default -> partners(server(args[1], Integer.parseInt(args[2])));
        }
    }
}
