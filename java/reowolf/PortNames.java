package reowolf;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;

/** The port names that have been looked up, so that a name costs a round no native call. */
final class PortNames {
    private final Handle handle;
    private final Map<String, Integer> ports = new ConcurrentHashMap<>();

    PortNames(Handle handle) {
        this.handle = handle;
    }

    <E extends ReowolfException> int find(Handle.Failure<E> failure, String name) throws E {
        Integer port = ports.get(Objects.requireNonNull(name, "portName"));
        if (port == null || handle.isClosed()) {
            port = handle.number(failure, peer -> Native.port(peer, name.getBytes(UTF_8)));
            ports.put(name, port);
        }
        return port;
    }
}
