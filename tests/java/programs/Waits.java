// What ends a wait that has no timeout: close, Thread.interrupt, and a peer that is collected.

import static reowolf.ErrorKind.CLOSED;
import static reowolf.ErrorKind.INTERRUPTED;
import static reowolf.ErrorKind.STATE;

import reowolf.CommunicationException;
import reowolf.ConnectionException;
import reowolf.Connector;

final class Waits {
    public static void main(String[] args) throws Exception {
        interruptEndsConnectAndSync();
        anEarlierInterruptCounts();
        closeEndsConnect();
        closeEndsSync();
        aForgottenConnectorIsClosed();
        System.out.println("passed");
    }

    private static void interruptEndsConnectAndSync() throws Exception {
        Check.Pair pair = Check.Pair.bound();
        Check.Background connecting = Check.Background.start(() -> {
            Check.fails(ConnectionException.class, INTERRUPTED, "", pair.receiver()::connect);
            Check.that(Thread.interrupted(), "the thread stays interrupted");
        });
        connecting.blockedIn("connect").thread().interrupt();
        connecting.finish();

        pair.connect().sender().put(0, Check.bytes("withdrawn"));
        Check.Background syncing = Check.Background.start(() -> {
            Check.fails(CommunicationException.class, INTERRUPTED, "", pair.sender()::sync);
            Check.that(Thread.interrupted(), "the thread stays interrupted");
        });
        syncing.blockedIn("sync").thread().interrupt();
        syncing.finish();
        pair.pass(Check.bytes("sent"));
        pair.close();
    }

    private static void anEarlierInterruptCounts() throws Exception {
        Check.Pair pair = Check.Pair.bound().connect();
        Thread.currentThread().interrupt();
        for (int i = 0; i < 2; i++) {
            pair.receiver().get(1);
            Check.fails(CommunicationException.class, INTERRUPTED, "", pair.receiver()::sync);
        }
        Check.that(Thread.interrupted(), "the thread stays interrupted");
        pair.pass(Check.bytes("sent"));
        Thread.currentThread().interrupt();
        pair.close();
        Check.that(Thread.interrupted(), "close leaves the status alone");
    }

    private static void closeEndsConnect() throws Exception {
        Check.Pair pair = Check.Pair.bound();
        Check.Background connecting = Check.Background.start(() ->
                Check.fails(ConnectionException.class, STATE, "closed", pair.receiver()::connect));
        connecting.blockedIn("connect");
        pair.close();
        connecting.finish();
    }

    private static void closeEndsSync() throws Exception {
        Check.Pair pair = Check.Pair.bound().connect();
        Connector receiver = pair.receiver();
        receiver.get(1);
        Check.Background syncing = Check.Background.start(() ->
                Check.fails(CommunicationException.class, STATE, "closed", receiver::sync));
        syncing.blockedIn("sync");
        Check.fails(CommunicationException.class, STATE, "another thread", receiver::nextBatch);
        receiver.close();
        syncing.finish();

        pair.sender().put(0, new byte[1]);
        Check.fails(CommunicationException.class, CLOSED, "", pair.sender()::sync);
        pair.close();
    }

    private static void aForgottenConnectorIsClosed() throws Exception {
        try (Connector receiver = Check.Pair.bound().connect().receiver()) {
            receiver.get(1);
            Check.Background syncing = Check.Background.start(() ->
                    Check.fails(CommunicationException.class, CLOSED, "", receiver::sync));
            Check.eventually("the sender is collected", () -> {
                System.gc();
                return syncing.task().isDone();
            });
            syncing.finish();
        }
    }
}
