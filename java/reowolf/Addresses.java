package reowolf;

import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.Objects;

/** Writes socket addresses as the library reads them. */
final class Addresses {
    private Addresses() {}

    /** By number where there is one, since a name could stand for other interfaces too. */
    static String toListenOn(SocketAddress address) throws BindException {
        InetSocketAddress inet = inet(address);
        return inet.isUnresolved()
                ? toDial(inet)
                : join(inet.getAddress().getHostAddress(), inet.getPort());
    }

    /** By name where there is one, since TLS checks it. */
    static String toDial(SocketAddress address) throws BindException {
        InetSocketAddress inet = inet(address);
        return join(inet.getHostString(), inet.getPort());
    }

    private static InetSocketAddress inet(SocketAddress address) throws BindException {
        if (Objects.requireNonNull(address, "address") instanceof InetSocketAddress inet) {
            return inet;
        }
        throw new BindException(ErrorKind.ARGUMENT,
                "`" + address + "` is not an InetSocketAddress; give other addresses as strings");
    }

    private static String join(String host, int port) {
        boolean bare = host.contains(":") && !host.startsWith("[");
        return (bare ? "[" + host + "]" : host) + ":" + port;
    }
}
