// What works: each way to configure and bind, messages of every size, and alternatives.

import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Random;
import reowolf.CommunicationException;
import reowolf.Connector;
import reowolf.ErrorKind;
import reowolf.NoSolutionException;
import reowolf.SyncTimeoutException;

final class Rounds {
    public static void main(String[] args) throws Exception {
        messagesOfEverySize();
        socketAddresses();
        alternatives();
        modulesAndMainComponents();
        aTimeoutLeavesNoTrace();
        aFlushEmptiesABuffer();
        System.out.println("passed");
    }

    private static void messagesOfEverySize() throws Exception {
        Check.Pair pair = Check.Pair.bound().connect();
        for (int length : new int[] {0, 1, 255, 70_000, 8 << 20}) {
            byte[] message = new byte[length];
            new Random(length).nextBytes(message);
            pair.pass(message);
        }
        pair.sender().close();
        pair.receiver().get(1);
        Check.fails(CommunicationException.class, ErrorKind.CLOSED, "", pair.receiver()::sync);
        pair.close();
    }

    private static void aFlushEmptiesABuffer() throws Exception {
        Connector sender = new Connector();
        sender.configure("import std.reo; composite main(in a, out b) { new nfifo(a, b, 9); }");
        Check.Pair pair = new Check.Pair(sender, Check.configured());
        pair.receiver().bindPassive(0, "127.0.0.1:0?open");
        pair.receiver().bindNative(1);
        sender.bindNative(0);
        sender.bindActive(1, pair.receiver().localAddress(0));
        Check.equal(sender.rounds(), 0L);
        pair.connect();
        for (String word : new String[] {"one", "two"}) {
            sender.put(0, Check.bytes(word));
            sender.sync(Check.PATIENCE);
        }
        Check.equal(sender.rounds(), 2L);
        String left = "2 messages for port `b`";
        Check.fails(SyncTimeoutException.class, left, () -> sender.flush(Duration.ZERO));
        Thread.currentThread().interrupt();
        Check.fails(CommunicationException.class, ErrorKind.INTERRUPTED, "flush", sender::flush);
        Check.that(Thread.interrupted(), "the thread stays interrupted");
        Check.Background flushing = Check.Background.start(sender::flush);
        for (String word : new String[] {"one", "two"}) {
            pair.receiver().get(1);
            pair.receiver().sync(Check.PATIENCE);
            Check.equal(Check.text(pair.receiver().gotten(1)), word);
        }
        flushing.task().get();
        pair.close();
        Check.fails(CommunicationException.class, ErrorKind.STATE, "closed", sender::rounds);
    }

    private static void socketAddresses() throws Exception {
        for (String host : new String[] {"127.0.0.1", "localhost"}) {
            Check.Pair pair = new Check.Pair(Check.configured(), Check.configured());
            SocketAddress any = new InetSocketAddress(InetAddress.getByName("127.0.0.1"), 0);
            pair.receiver().bindPassive("input", any);
            pair.receiver().bindNative("output");
            int port = Integer.parseInt(pair.receiver().localAddress("input").split(":")[1]);
            pair.sender().bindNative("input");
            pair.sender().bindActive("output", InetSocketAddress.createUnresolved(host, port));
            pair.connect().pass(Check.bytes(host));
            pair.close();
        }
        // Binding does not dial, so this needs no IPv6 on the machine.
        try (Connector connector = Check.configured()) {
            connector.bindActive(0, new InetSocketAddress("::1", 7000));
            connector.bindActive(1, InetSocketAddress.createUnresolved("[::1]", 7000));
        }
    }

    private static void alternatives() throws Exception {
        try (Connector counter = new Connector()) {
            counter.configureFile(Path.of("pdl/alternatives.pdl"), "counter");
            Check.alone(counter);
            counter.put("order", Check.bytes("coffee"));
            counter.get("served");
            Check.fails(NoSolutionException.class, ErrorKind.NO_SOLUTION, "only tea", counter::sync);

            String[] drinks = {"coffee", "tea"};
            for (int expected : new int[] {1, 0, 1}) {
                counter.put("order", Check.bytes(drinks[0]));
                counter.get("served");
                Check.equal(counter.nextBatch(), 1);
                counter.put("order", Check.bytes(drinks[1]));
                counter.get("served");
                Check.equal(counter.sync(ChronoUnit.FOREVER.getDuration()), expected);
                Check.equal(Check.text(counter.gotten("served")), drinks[expected]);
            }
        }
    }

    private static void modulesAndMainComponents() throws Exception {
        // Modified UTF-8, which JNI prefers, would spell this character in six bytes.
        String wolf = "\uD83D\uDC3A";
        try (Connector connector = new Connector()) {
            connector.registerModule("zoo.signs", "msg sign() { return \"" + wolf + "\"; }");
            connector.configure("""
                import zoo.signs;
                primitive stamp(in[] inputs, out output, int which, int unused) {
                    while (true) synchronous { put(output, get(inputs[which]) @ sign()); }
                }
                """, "stamp(inputs=3, which=2, unused=0)");
            Check.that(connector.warnings().contains("unused"), "the compiler warns");
            Check.equal(connector.portCount(), 4);
            Check.equal(connector.port("output"), 3);
            Check.alone(connector).closePort("inputs[0]");

            byte[] message = Check.bytes("a\0");
            connector.put("inputs[2]", message);
            message[0] = 'b';
            connector.get("output");
            connector.sync();
            connector.gotten(3)[0] = 'c';
            Check.equal(Check.text(connector.gotten(3)), "a\0" + wolf);
            Check.fails(CommunicationException.class, ErrorKind.PORT, "closed",
                    () -> connector.put(0, message));
        }
    }

    private static void aTimeoutLeavesNoTrace() throws Exception {
        Check.Pair pair = Check.Pair.bound().connect();
        for (Duration timeout : new Duration[] {Check.BRIEFLY, Duration.ZERO, Duration.ofDays(-1)}) {
            pair.sender().put(0, Check.bytes("withdrawn"));
            Check.fails(SyncTimeoutException.class, ErrorKind.TIMEOUT, "took effect: the peer at ",
                    () -> pair.sender().sync(timeout));
        }
        pair.pass(Check.bytes("sent"));
        pair.close();
    }
}
