package reowolf;

import static java.nio.charset.StandardCharsets.UTF_8;
import static reowolf.Arguments.nanos;
import static reowolf.Arguments.utf8;

import java.net.SocketAddress;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Objects;

/**
 * One peer's share of a protocol.
 *
 * <p>Configure it with a description, bind each port of the main component, and connect. Then,
 * round after round, stage puts and gets and sync. A round commits at every peer or at none.
 *
 * <p>One thread at a time uses a connector, and it may move between threads. A call made during
 * another fails with {@link ErrorKind#STATE}, except for {@link #close}. {@link Thread#interrupt}
 * ends a connect or sync with {@link ErrorKind#INTERRUPTED}: the thread stays interrupted, and the
 * connector stays usable. A null argument is a {@link NullPointerException}.
 */
public final class Connector implements AutoCloseable {
    private static final String MAIN = "main";

    private final Handle handle;
    private final PortNames ports;
    private final Buffers buffers = new Buffers();

    /**
     * Makes a connector with the default options.
     *
     * @throws UnsatisfiedLinkError if the native library cannot be loaded; the message says why,
     *     and which property to set
     */
    public Connector() {
        handle = new Handle();
        ports = new PortNames(handle);
    }

    /**
     * Sets an option, such as {@code "mode"} to {@code "preemptive"}, at any time before connect.
     * Limits bound composites only if they are set before configure.
     *
     * @param name the option's name, the same as in C and on the command line
     * @param value its value
     * @throws ConfigurationException if there is no such option or value, or connect has been
     *     called
     */
    public void setOption(String name, String value) throws ConfigurationException {
        handle.number(ConfigurationException::new,
                peer -> Native.setOption(peer, utf8(name, "name"), utf8(value, "value")));
    }

    /**
     * Makes {@code import name;} find a module, in the description that is configured next.
     *
     * @param name the module's name, such as {@code "shop.orders"}
     * @param pdl its text
     * @throws ConfigurationException if that is no module name, or the connector is configured
     */
    public void registerModule(String name, String pdl) throws ConfigurationException {
        handle.number(ConfigurationException::new,
                peer -> Native.registerModule(peer, utf8(name, "name"), utf8(pdl, "pdl")));
    }

    /**
     * Compiles a description and instantiates its component {@code main}.
     *
     * @param protocolDescription the text, in PDL
     * @throws ConfigurationException if the description is wrong; the message has every diagnostic,
     *     and the connector may be configured again
     */
    public void configure(String protocolDescription) throws ConfigurationException {
        configure(protocolDescription, MAIN);
    }

    /**
     * Compiles a description and instantiates one of its components.
     *
     * @param protocolDescription the text, in PDL
     * @param main the component's name, with any array lengths and value parameters: {@code
     *     "room(inputs=8, history=16)"}
     * @throws ConfigurationException if the description is wrong; the message has every diagnostic,
     *     and the connector may be configured again
     */
    public void configure(String protocolDescription, String main) throws ConfigurationException {
        byte[] pdl = utf8(protocolDescription, "protocolDescription");
        handle.number(ConfigurationException::new,
                peer -> Native.configure(peer, pdl, utf8(main, "main")));
    }

    /**
     * As {@link #configure(String)}, from a file. Its {@code import a.b;} also finds {@code
     * a/b.pdl} beside it.
     *
     * @param file a file on the default file system
     * @throws ConfigurationException if the file is unreadable or wrong
     */
    public void configureFile(Path file) throws ConfigurationException {
        configureFile(file, MAIN);
    }

    /**
     * As {@link #configure(String, String)}, from a file.
     *
     * @param file a file on the default file system
     * @param main the component to instantiate
     * @throws ConfigurationException if the file is unreadable or wrong
     */
    public void configureFile(Path file, String main) throws ConfigurationException {
        byte[] path = utf8(file.toFile().getPath(), "file");
        handle.number(ConfigurationException::new,
                peer -> Native.configureFile(peer, path, utf8(main, "main")));
    }

    /**
     * Tells what in the configured description may not do what was meant.
     *
     * @return the compiler's warnings, or the empty string
     * @throws ConfigurationException if the connector was closed
     */
    public String warnings() throws ConfigurationException {
        return new String(handle.bytes(ConfigurationException::new, Native::warnings), UTF_8);
    }

    /**
     * Looks up a port's handle: its position among the main component's ports, where arrays count
     * element by element.
     *
     * @param portName a name such as {@code "request"} or {@code "clients[3]"}
     * @return the handle
     * @throws BindException if there is no such port
     */
    public int port(String portName) throws BindException {
        return ports.find(BindException::new, portName);
    }

    /**
     * Counts the main component's ports.
     *
     * @return how many there are; 0 before configure
     * @throws BindException if the connector was closed
     */
    public int portCount() throws BindException {
        return handle.number(BindException::new, Native::portCount);
    }

    /**
     * Keeps a port for the application, which puts on an {@code in} port and gets on an {@code out}
     * port.
     *
     * @param portHandle the port's handle
     * @throws BindException if there is no such port, or it is bound already
     */
    public void bindNative(int portHandle) throws BindException {
        handle.number(BindException::new, peer -> Native.bindNative(peer, portHandle));
    }

    /**
     * As {@link #bindNative(int)}, by name.
     *
     * @param portName the port's name
     * @throws BindException as for a handle
     */
    public void bindNative(String portName) throws BindException {
        bindNative(port(portName));
    }

    /**
     * Joins a port to one that a peer dials. It listens from now until connect succeeds. Any number
     * of ports may share an address. Port number 0 gives a new one each time, which {@link
     * #localAddress(int)} tells. With {@code ?open} it listens for the connector's life, connect
     * does not wait for it, and it is vacant whenever it has no partner.
     *
     * @param portHandle the port's handle
     * @param address where to listen, such as {@code "0.0.0.0:7000"}
     * @throws BindException if the port cannot be bound, or the address is malformed or in use
     */
    public void bindPassive(int portHandle, String address) throws BindException {
        handle.number(BindException::new,
                peer -> Native.bindPassive(peer, portHandle, utf8(address, "address")));
    }

    /**
     * As {@link #bindPassive(int, String)}, by name.
     *
     * @param portName the port's name
     * @param address where to listen, such as {@code "0.0.0.0:7000"}
     * @throws BindException as for a handle
     */
    public void bindPassive(String portName, String address) throws BindException {
        bindPassive(port(portName), address);
    }

    /**
     * As {@link #bindPassive(int, String)}, on a TCP address.
     *
     * @param portHandle the port's handle
     * @param address an {@link java.net.InetSocketAddress}
     * @throws BindException if the port cannot be bound, or the address is malformed or in use
     */
    public void bindPassive(int portHandle, SocketAddress address) throws BindException {
        bindPassive(portHandle, Addresses.toListenOn(address));
    }

    /**
     * As {@link #bindPassive(int, SocketAddress)}, by name.
     *
     * @param portName the port's name
     * @param address an {@link java.net.InetSocketAddress}
     * @throws BindException as for a handle
     */
    public void bindPassive(String portName, SocketAddress address) throws BindException {
        bindPassive(port(portName), address);
    }

    /**
     * Joins a port to one that a peer has bound as passive: the lowest free one with the same label
     * and the opposite direction. A host name must be known now. Connect dials it until it answers,
     * and looks it up again meanwhile. With {@code ?open} it is looked up and dialled whenever the
     * port has no partner.
     *
     * @param portHandle the port's handle
     * @param address what to dial, such as {@code "localhost:7000/orders"}
     * @throws BindException if the port cannot be bound, or the address is malformed or unknown
     */
    public void bindActive(int portHandle, String address) throws BindException {
        handle.number(BindException::new,
                peer -> Native.bindActive(peer, portHandle, utf8(address, "address")));
    }

    /**
     * As {@link #bindActive(int, String)}, by name.
     *
     * @param portName the port's name
     * @param address what to dial, such as {@code "localhost:7000/orders"}
     * @throws BindException as for a handle
     */
    public void bindActive(String portName, String address) throws BindException {
        bindActive(port(portName), address);
    }

    /**
     * As {@link #bindActive(int, String)}, to a TCP address. One that was made from a host name is
     * dialled by that name, which is what TLS checks.
     *
     * @param portHandle the port's handle
     * @param address an {@link java.net.InetSocketAddress}
     * @throws BindException if the port cannot be bound, or the address is malformed or unknown
     */
    public void bindActive(int portHandle, SocketAddress address) throws BindException {
        bindActive(portHandle, Addresses.toDial(address));
    }

    /**
     * As {@link #bindActive(int, SocketAddress)}, by name.
     *
     * @param portName the port's name
     * @param address an {@link java.net.InetSocketAddress}
     * @throws BindException as for a handle
     */
    public void bindActive(String portName, SocketAddress address) throws BindException {
        bindActive(port(portName), address);
    }

    /**
     * Tells what to dial to reach a passive port.
     *
     * @param portHandle the port's handle
     * @return an address for {@link #bindActive(int, String)}
     * @throws BindException if the port is not bound as passive
     */
    public String localAddress(int portHandle) throws BindException {
        return new String(
                handle.bytes(BindException::new, peer -> Native.localAddress(peer, portHandle)),
                UTF_8);
    }

    /**
     * As {@link #localAddress(int)}, by name.
     *
     * @param portName the port's name
     * @return an address for {@link #bindActive(int, String)}
     * @throws BindException as for a handle
     */
    public String localAddress(String portName) throws BindException {
        return localAddress(port(portName));
    }

    /**
     * Waits, for as long as it takes, until every port of every peer has its partner.
     *
     * @throws ConnectionException if a port is unbound, a listener refuses, or the wait is ended
     */
    public void connect() throws ConnectionException {
        handle.await(ConnectionException::of, peer -> Native.connect(peer, Native.FOR_EVER));
    }

    /**
     * As {@link #connect()}, for a limited time. It may be called again after a timeout, a refusal
     * or an interruption, and keeps the links that it had made.
     *
     * @param timeout how long to wait; a negative one counts as zero
     * @throws ConnectTimeoutException if the time runs out
     * @throws ConnectionException if a port is unbound, a listener refuses, or the wait is ended
     */
    public void connect(Duration timeout) throws ConnectionException {
        long timeoutNanos = nanos(timeout);
        handle.await(ConnectionException::of, peer -> Native.connect(peer, timeoutNanos));
    }

    /**
     * Adds to the current batch: put a message on a native {@code in} port.
     *
     * @param portHandle the port's handle
     * @param message the bytes, which are copied; an empty message is a message
     * @throws CommunicationException if it is no such port, is in this batch already, or the
     *     message is too long
     */
    public void put(int portHandle, byte[] message) throws CommunicationException {
        Objects.requireNonNull(message, "message");
        handle.number(CommunicationException::of, peer -> Native.put(peer, portHandle, message));
    }

    /**
     * As {@link #put(int, byte[])}, by name.
     *
     * @param portName the port's name
     * @param message the bytes, which are copied; an empty message is a message
     * @throws CommunicationException as for a handle
     */
    public void put(String portName, byte[] message) throws CommunicationException {
        put(ports.find(CommunicationException::of, portName), message);
    }

    /**
     * As {@link #put(int, byte[])}, but a direct buffer is read where it is. Leave its bytes alone
     * until the next sync has returned or thrown. What must outlive the sync, as in a {@code fifo} or
     * a queue, is copied at its end. A buffer on the heap is copied at once.
     *
     * @param portHandle the port's handle
     * @param message the bytes from its position to its limit, neither of which is changed
     * @throws CommunicationException as for an array
     */
    public void putBorrowed(int portHandle, ByteBuffer message) throws CommunicationException {
        Objects.requireNonNull(message, "message");
        handle.number(CommunicationException::of, peer -> buffers.put(peer, portHandle, message));
    }

    /**
     * As {@link #putBorrowed(int, ByteBuffer)}, by name.
     *
     * @param portName the port's name
     * @param message the bytes from its position to its limit, neither of which is changed
     * @throws CommunicationException as for a handle
     */
    public void putBorrowed(String portName, ByteBuffer message) throws CommunicationException {
        putBorrowed(ports.find(CommunicationException::of, portName), message);
    }

    /**
     * Adds to the current batch: get a message from a native {@code out} port.
     *
     * @param portHandle the port's handle
     * @throws CommunicationException if it is no such port, or is in this batch already
     */
    public void get(int portHandle) throws CommunicationException {
        handle.number(CommunicationException::of, peer -> Native.get(peer, portHandle));
    }

    /**
     * As {@link #get(int)}, by name.
     *
     * @param portName the port's name
     * @throws CommunicationException as for a handle
     */
    public void get(String portName) throws CommunicationException {
        get(ports.find(CommunicationException::of, portName));
    }

    /**
     * Starts an empty batch, as an alternative to those before it. The first batch, 0, is always
     * there.
     *
     * @return the new batch's index
     * @throws CommunicationException if the connector is not connected, or has too many batches
     */
    public int nextBatch() throws CommunicationException {
        return handle.number(CommunicationException::of, Native::nextBatch);
    }

    /**
     * Offers the batches, and waits for as long as it takes for a round that takes one. That
     * batch's ports fired, and every other native port was silent. Whatever the result, the batches
     * are reset.
     *
     * @return the chosen batch's index
     * @throws NoSolutionException if the offers and the protocol admit no round
     * @throws CommunicationException if it fails otherwise; unless the kind is {@link
     *     ErrorKind#IN_DOUBT}, nothing that was offered has taken effect anywhere
     */
    public int sync() throws CommunicationException {
        return handle.await(CommunicationException::of, peer -> buffers.sync(peer, Native.FOR_EVER));
    }

    /**
     * As {@link #sync()}, for a limited time. A timeout withdraws this caller's offer; other peers
     * go on waiting.
     *
     * @param timeout how long to wait; a negative one counts as zero
     * @return the chosen batch's index
     * @throws SyncTimeoutException if the time runs out
     * @throws NoSolutionException if the offers and the protocol admit no round
     * @throws CommunicationException if it fails otherwise; unless the kind is {@link
     *     ErrorKind#IN_DOUBT}, nothing that was offered has taken effect anywhere
     */
    public int sync(Duration timeout) throws CommunicationException {
        long timeoutNanos = nanos(timeout);
        return handle.await(CommunicationException::of, peer -> buffers.sync(peer, timeoutNanos));
    }

    /**
     * As {@link #flush(Duration)}, without a timeout.
     *
     * @throws CommunicationException if the connector is over with something left, or the thread is
     *     interrupted
     */
    public void flush() throws CommunicationException {
        handle.await(CommunicationException::of, peer -> Native.flush(peer, Native.FOR_EVER));
    }

    /**
     * Waits until every queue that this peer puts into is empty, and its own components, such as an
     * {@code nfifo}, have passed on all that they can without the application. Call it before {@link
     * #close}, which discards what components hold.
     *
     * <p>A cooperative peer offers empty batches meanwhile. Staged batches and gotten messages stay
     * as they are. If nothing is left it succeeds, even once the connector is over.
     *
     * @param timeout how long to wait; with zero, or a negative one, it only tests
     * @throws SyncTimeoutException if the time runs out; the message names what is left
     * @throws CommunicationException if the connector is over with something left, or the thread is
     *     interrupted
     */
    public void flush(Duration timeout) throws CommunicationException {
        long timeoutNanos = nanos(timeout);
        handle.await(CommunicationException::of, peer -> Native.flush(peer, timeoutNanos));
    }

    /**
     * Tells how many rounds this side has committed, with or without this application.
     *
     * <p>After {@link ErrorKind#IN_DOUBT} has ended the connector, compare it with the other peers
     * of this side. If one has counted more, the round in doubt committed. Another side counts its
     * own rounds, so its number tells nothing.
     *
     * @return 0 before connect, and the final count once the connector is over
     * @throws CommunicationException if the connector was closed
     */
    public long rounds() throws CommunicationException {
        return handle.count(CommunicationException::of, Native::rounds);
    }

    /**
     * Gives the message that the last sync got on a port.
     *
     * @param portHandle the port's handle
     * @return a new array, which is the caller's to keep
     * @throws CommunicationException if the port was not got in the batch that the last sync chose
     */
    public byte[] gotten(int portHandle) throws CommunicationException {
        return handle.bytes(CommunicationException::of, peer -> Native.gotten(peer, portHandle));
    }

    /**
     * As {@link #gotten(int)}, by name.
     *
     * @param portName the port's name
     * @return a new array, which is the caller's to keep
     * @throws CommunicationException as for a handle
     */
    public byte[] gotten(String portName) throws CommunicationException {
        return gotten(ports.find(CommunicationException::of, portName));
    }

    /**
     * Copies the message that the last sync got on a port into a buffer. With a direct buffer that
     * makes no array.
     *
     * @param portHandle the port's handle
     * @param into where to write, from its position on, which moves past the message
     * @return the message's length
     * @throws CommunicationException if the port was not got in the batch that the last sync chose
     * @throws java.nio.BufferOverflowException if the message does not fit; nothing is changed
     * @throws java.nio.ReadOnlyBufferException if the buffer cannot be written
     */
    public int gotten(int portHandle, ByteBuffer into) throws CommunicationException {
        Objects.requireNonNull(into, "into");
        return handle.number(CommunicationException::of,
                peer -> Buffers.gotten(peer, portHandle, into));
    }

    /**
     * As {@link #gotten(int, ByteBuffer)}, by name.
     *
     * @param portName the port's name
     * @param into where to write, from its position on, which moves past the message
     * @return the message's length
     * @throws CommunicationException as for a handle
     */
    public int gotten(String portName, ByteBuffer into) throws CommunicationException {
        return gotten(ports.find(CommunicationException::of, portName), into);
    }

    /**
     * Tells how long the message is that the last sync got on a port.
     *
     * @param portHandle the port's handle
     * @return its length in bytes
     * @throws CommunicationException if the port was not got in the batch that the last sync chose
     */
    public int gottenLength(int portHandle) throws CommunicationException {
        return handle.number(CommunicationException::of,
                peer -> Native.gottenLength(peer, portHandle));
    }

    /**
     * As {@link #gottenLength(int)}, by name.
     *
     * @param portName the port's name
     * @return its length in bytes
     * @throws CommunicationException as for a handle
     */
    public int gottenLength(String portName) throws CommunicationException {
        return gottenLength(ports.find(CommunicationException::of, portName));
    }

    /**
     * Makes a native port silent for good.
     *
     * @param portHandle the port's handle
     * @throws CommunicationException if the port is not native, or is in a staged batch
     */
    public void closePort(int portHandle) throws CommunicationException {
        handle.number(CommunicationException::of, peer -> Native.closePort(peer, portHandle));
    }

    /**
     * As {@link #closePort(int)}, by name.
     *
     * @param portName the port's name
     * @throws CommunicationException as for a handle
     */
    public void closePort(String portName) throws CommunicationException {
        closePort(ports.find(CommunicationException::of, portName));
    }

    /**
     * Tells who holds a port now.
     *
     * @param portHandle the port's handle
     * @return 0 if nobody does, and -1 if it is native; otherwise a positive number, which is the
     *     same for all of one partner's ports and is never used again
     * @throws CommunicationException if there is no such port
     */
    public long partner(int portHandle) throws CommunicationException {
        return handle.partner(CommunicationException::of, peer -> Native.partner(peer, portHandle));
    }

    /**
     * As {@link #partner(int)}, by name.
     *
     * @param portName the port's name
     * @return as for a handle
     * @throws CommunicationException as for a handle
     */
    public long partner(String portName) throws CommunicationException {
        return partner(ports.find(CommunicationException::of, portName));
    }

    /**
     * Tells a partner's address and, under TLS, after a space, the subject of its certificate.
     *
     * @param partner its number
     * @return the name, or null once it has gone
     * @throws CommunicationException if the connector was closed
     */
    public String partnerName(long partner) throws CommunicationException {
        byte[] name =
                handle.bytes(CommunicationException::of, peer -> Native.partnerName(peer, partner));
        return name.length == 0 ? null : new String(name, UTF_8);
    }

    /**
     * Gives one PDL text whose {@code main} is all the peers of this side that share, joined as they
     * have connected. It is the same at each of them. It needs the option {@code share}.
     *
     * @return the text
     * @throws CommunicationException if this peer does not share or has not connected, or cannot
     *     compile a description within its limits
     */
    public String describe() throws CommunicationException {
        return new String(handle.bytes(CommunicationException::of, Native::describe), UTF_8);
    }

    /**
     * Ends the connection to the partner of an open port, whose ports become vacant.
     *
     * @param partner its number
     * @throws CommunicationException if it has gone, or one of its ports is not open
     */
    public void dropPartner(long partner) throws CommunicationException {
        handle.number(CommunicationException::of, peer -> Native.dropPartner(peer, partner));
    }

    /**
     * Leaves in good order, so that the other peers get {@link ErrorKind#CLOSED}, and frees the
     * native connector. A second close does nothing.
     *
     * <p>Any thread may call this. A connect, sync or flush under way then fails with {@link
     * ErrorKind#STATE}, as every later call does, unless its round was decided already.
     *
     * @throws CloseException only on a bug in the library
     */
    @Override
    public void close() throws CloseException {
        handle.close();
    }

    /**
     * Tells whether {@link #close} has been called. Any thread may ask.
     *
     * @return true if it has
     */
    public boolean isClosed() {
        return handle.isClosed();
    }
}
