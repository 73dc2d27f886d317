// The bank that the transfers of pdl/transfer.pdl go to. The other two are examples-c/bank.c.
// After `make examples-java`:
//
//     java -cp target/reowolf.jar:target/examples-java SouthBank 127.0.0.1:7000

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.file.Path;
import java.time.Duration;
import reowolf.Connector;
import reowolf.ErrorKind;
import reowolf.NoSolutionException;
import reowolf.ReowolfException;

public final class SouthBank {
    private static final Duration TIMEOUT = Duration.ofSeconds(60);
    private static final String[] NAMES = {"North", "Middle", "South"};
    private static final long[] BALANCES = {0, 0};

    public static void main(String[] args) throws ReowolfException {
        if (args.length != 1) {
            System.err.println("usage: SouthBank HOST:PORT");
            System.exit(2);
        }
        try (Connector connector = new Connector()) {
            connector.configureFile(Path.of("pdl/transfer.pdl"), "member");
            connector.bindNative("notices");
            connector.bindNative("vote");
            connector.bindActive("from_host", args[0]);
            connector.bindActive("to_host", args[0]);
            connector.connect(TIMEOUT);
            while (true) takeNotice(connector);
        } catch (ReowolfException e) {
            if (e.kind() != ErrorKind.CLOSED) throw e;
        }
        System.out.println("South's accounts hold " + BALANCES[0] + " and " + BALANCES[1]);
    }

    /** Takes part in one round, and does what its notice says. */
    private static void takeNotice(Connector connector) throws ReowolfException {
        connector.get("notices");
        try {
            connector.sync(TIMEOUT);
        } catch (NoSolutionException refused) {
            return; // North ordered what the protocol does not allow
        }
        var notice = TransferTypes.Notice.decode(connector.gotten("notices"));
        if (notice instanceof TransferTypes.Notice.Proposed proposed) {
            connector.put("vote", voteOn(proposed.transfer()).encode());
        } else if (notice instanceof TransferTypes.Notice.Booked booked) {
            BALANCES[booked.transfer().payee()] += booked.transfer().cents() - TransferTypes.FEE;
            System.out.println("  booked");
        } else if (notice instanceof TransferTypes.Notice.Declined declined) {
            String reason = new String(declined.reason(), UTF_8);
            System.out.println("  declined by " + NAMES[declined.bank().ordinal()] + ": " + reason);
        }
    }

    private static TransferTypes.Vote voteOn(TransferTypes.Transfer transfer) {
        boolean known = transfer.payee() >= 0 && transfer.payee() < BALANCES.length;
        String note = new String(transfer.note(), UTF_8);
        System.out.println(note + ", " + transfer.cents() + " cents: " + (known ? "yes" : "no"));
        if (known) return new TransferTypes.Vote.Yes();
        return new TransferTypes.Vote.No(TransferTypes.Bank.SOUTH, "no such payee".getBytes(UTF_8));
    }
}
