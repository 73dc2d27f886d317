// A chat room in which everyone sees the same lines in the same order. Members come and go: one
// leaves when its input ends, or is killed, and the host stays until it is stopped. In three terminals:
//
//     java -cp target/reowolf.jar examples-java/ChatRoom.java host 127.0.0.1:7000 20
//     java -cp target/reowolf.jar examples-java/ChatRoom.java join 127.0.0.1:7000 ada
//     java -cp target/reowolf.jar examples-java/ChatRoom.java join 127.0.0.1:7000 ben

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.file.Path;
import java.util.Scanner;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import reowolf.CommunicationException;
import reowolf.Connector;
import reowolf.ErrorKind;
import reowolf.ReowolfException;

public final class ChatRoom {
    private static final Path PROTOCOL = Path.of("pdl/lounge.pdl");
    private static final int MAX_LINES_WAITING = 64;
    /** Follows the last line. Empty lines are not said. */
    private static final String END = "";

    public static void main(String[] args) {
        boolean hosting = args.length == 3 && args[0].equals("host");
        if (hosting ? !args[2].matches("[1-9]\\d?") : args.length != 3 || !args[0].equals("join")) {
            System.err.println("usage: ChatRoom host HOST:PORT SEATS | join HOST:PORT NAME");
            System.exit(2);
        }
        try (Connector connector = new Connector()) {
            // A sync then waits until somebody has something to say.
            connector.setOption("mode", "preemptive");
            if (hosting) {
                host(connector, args[1], Integer.parseInt(args[2]));
            } else {
                join(connector, args[1], args[2]);
            }
        } catch (ReowolfException e) {
            System.err.println(e.getMessage());
            System.exit(1);
        }
    }

    private static void host(Connector connector, String address, int seats)
            throws ReowolfException {
        connector.configureFile(
                PROTOCOL, "lounge(said=" + seats + ", heard=" + seats + ", backlog=256)");
        for (int seat = 0; seat < seats; seat++) {
            connector.bindPassive("said[" + seat + "]", address + "?open");
            address = connector.localAddress("said[0]");
            connector.bindPassive("heard[" + seat + "]", address + "?open");
        }
        connector.bindNative("transcript");
        System.out.println("listening on " + address);
        connector.connect();
        while (true) {
            connector.get("transcript");
            connector.sync();
            System.out.println(new String(connector.gotten("transcript"), UTF_8));
        }
    }

    private static void join(Connector connector, String address, String name)
            throws ReowolfException {
        connector.configureFile(PROTOCOL, "member");
        connector.bindNative("say");
        connector.bindNative("hear");
        connector.bindActive("to_lounge", address);
        connector.bindActive("from_lounge", address);
        connector.connect();

        BlockingQueue<String> typed = readInput(name);
        while (!END.equals(typed.peek())) {
            try {
                if (listenOrSay(connector, typed.peek())) {
                    typed.remove();
                }
                System.out.println(new String(connector.gotten("hear"), UTF_8));
            } catch (CommunicationException e) {
                if (e.kind() != ErrorKind.INTERRUPTED) {
                    throw e;
                }
                Thread.interrupted(); // A line was typed: clear the status, and offer again.
            }
        }
    }

    /** Takes part in one round, and tells whether the line, if there is one, was said in it. */
    private static boolean listenOrSay(Connector connector, String line)
            throws CommunicationException {
        connector.get("hear");
        if (line != null && !line.equals(END)) {
            connector.nextBatch();
            connector.put("say", line.getBytes(UTF_8));
            connector.get("hear");
        }
        return connector.sync() == 1;
    }

    /** Queues the name and then the lines of standard input, and interrupts the calling thread after each. */
    private static BlockingQueue<String> readInput(String name) {
        BlockingQueue<String> typed = new ArrayBlockingQueue<>(MAX_LINES_WAITING);
        typed.add(name);
        Thread member = Thread.currentThread();
        Thread reader = new Thread(() -> {
            try (Scanner input = new Scanner(System.in)) {
                while (input.hasNextLine()) {
                    String line = input.nextLine();
                    if (!line.equals(END)) {
                        typed.put(line);
                        member.interrupt();
                    }
                }
                typed.put(END);
                member.interrupt();
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
            }
        });
        reader.setDaemon(true);
        reader.start();
        return typed;
    }
}
