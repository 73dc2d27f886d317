// Each mistake throws the exception that its method declares, and the connector goes on.

import static reowolf.ErrorKind.ARGUMENT;
import static reowolf.ErrorKind.IO;
import static reowolf.ErrorKind.LIMIT;
import static reowolf.ErrorKind.PDL;
import static reowolf.ErrorKind.PORT;
import static reowolf.ErrorKind.STATE;
import static reowolf.ErrorKind.TIMEOUT;

import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Path;
import reowolf.BindException;
import reowolf.CommunicationException;
import reowolf.ConfigurationException;
import reowolf.ConnectTimeoutException;
import reowolf.ConnectionException;
import reowolf.Connector;

final class Misuse {
    private static final Class<ConfigurationException> CONFIGURE = ConfigurationException.class;
    private static final Class<BindException> BIND = BindException.class;
    private static final Class<CommunicationException> COMMUNICATE = CommunicationException.class;

    public static void main(String[] args) throws Exception {
        Connector c = new Connector();
        configuring(c);
        binding(c);
        nulls(c);
        communicating(c);
        describing(c);
        closed(c);

        Check.Pair pair = Check.Pair.bound();
        Check.fails(ConnectTimeoutException.class, TIMEOUT, "`input`",
                () -> pair.receiver().connect(Check.BRIEFLY));
        pair.connect().pass(Check.bytes("later"));
        pair.close();
        System.out.println("passed");
    }

    private static void configuring(Connector c) throws Exception {
        Check.fails(BIND, STATE, "configure", () -> c.bindNative(0));
        Check.fails(CONFIGURE, ARGUMENT, "did you mean `mode`", () -> c.setOption("mod", "x"));
        Check.fails(CONFIGURE, PDL, ":1:", () -> c.configure("composite main( {"));
        Check.fails(CONFIGURE, PDL, "", () -> c.configure(Check.FORWARD + "\0 junk"));
        Check.fails(CONFIGURE, IO, "absent.pdl", () -> c.configureFile(Path.of("absent.pdl")));
        c.setOption("max_message_bytes", "4");
        c.configure(Check.FORWARD);
        Check.equal(c.warnings(), "");
        Check.fails(CONFIGURE, STATE, "already", () -> c.configure(Check.FORWARD));
    }

    private static void binding(Connector c) throws Exception {
        Check.fails(BIND, PORT, "no port -1", () -> c.bindNative(-1));
        Check.fails(BIND, PORT, "no port 2", () -> c.bindNative(2));
        Check.fails(BIND, PORT, "did you mean `input`", () -> c.bindNative("inpt"));
        Check.fails(BIND, ARGUMENT, "nonsense", () -> c.bindActive(0, "nonsense"));
        Check.fails(BIND, ARGUMENT, "InetSocketAddress",
                () -> c.bindPassive(0, UnixDomainSocketAddress.of("socket")));
        Check.fails(BIND, PORT, "passive", () -> c.localAddress(0));
        try (Connector other = Check.configured()) {
            other.bindPassive(0, "127.0.0.1:0");
            Check.fails(BIND, IO, "in use", () -> c.bindPassive(0, other.localAddress(0)));
        }
        Check.fails(ConnectionException.class, STATE, "`input`", c::connect);
        Check.fails(COMMUNICATE, STATE, "not connected", c::sync);
        Check.alone(c);
    }

    private static void nulls(Connector c) {
        Check.Action[] calls = {
            () -> c.setOption(null, ""), () -> c.setOption("", null),
            () -> c.registerModule(null, ""), () -> c.registerModule("", null),
            () -> c.configure(null), () -> c.configure("", null), () -> c.configureFile(null),
            () -> c.port(null), () -> c.bindActive(0, (String) null),
            () -> c.bindPassive(0, (SocketAddress) null), () -> c.connect(null),
            () -> c.put(0, null), () -> c.get(null), () -> c.sync(null),
        };
        for (Check.Action call : calls) {
            Check.fails(NullPointerException.class, "", call);
        }
    }

    private static void communicating(Connector c) throws Exception {
        Check.fails(COMMUNICATE, PORT, "get on it", () -> c.put("output", new byte[1]));
        Check.fails(COMMUNICATE, PORT, "no port `x`", () -> c.get("x"));
        Check.fails(COMMUNICATE, PORT, "no port -7", () -> c.put(-7, new byte[1]));
        Check.fails(COMMUNICATE, LIMIT, "max_message_bytes", () -> c.put(0, new byte[5]));
        Check.fails(COMMUNICATE, PORT, "got nothing", () -> c.gotten(1));
        c.put("input", Check.bytes("four"));
        Check.fails(COMMUNICATE, PORT, "already", () -> c.put(0, new byte[1]));
        c.get(1);
        c.sync();
        Check.equal(Check.text(c.gotten(1)), "four");
    }

    private static void describing(Connector silent) throws Exception {
        Check.fails(COMMUNICATE, STATE, "`share`", silent::describe);
        try (Connector c = new Connector(); Connector whole = new Connector()) {
            c.setOption("share", "describe");
            c.setOption("peer_name", "ann");
            c.configure("// caf\u00e9\n" + Check.FORWARD);
            Check.fails(COMMUNICATE, STATE, "not connected", c::describe);
            String text = Check.alone(c).describe();
            Check.that(text.contains("// caf\u00e9\n"), "comments are kept");
            whole.configure(text);
            Check.equal(whole.port("ann_output"), 1);
        }
    }

    private static void closed(Connector c) throws Exception {
        Check.that(!c.isClosed(), "it is open");
        c.close();
        c.close();
        Check.that(c.isClosed(), "it is closed");
        Check.fails(CONFIGURE, STATE, "was closed", () -> c.configure(Check.FORWARD));
        Check.fails(CONFIGURE, STATE, "was closed", c::warnings);
        Check.fails(BIND, STATE, "was closed", () -> c.port("input"));
        Check.fails(BIND, STATE, "was closed", () -> c.bindNative(0));
        Check.fails(ConnectionException.class, STATE, "was closed", c::connect);
        Check.Action[] calls = {
            () -> c.put(0, new byte[1]), () -> c.get(1), c::nextBatch, c::sync, () -> c.gotten(1),
            () -> c.closePort(0), c::describe,
        };
        for (Check.Action call : calls) {
            Check.fails(COMMUNICATE, STATE, "was closed", call);
        }
    }
}
