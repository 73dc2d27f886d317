// The party in Java. ../parties.rs says what its lines of input mean.

import com.example.Orders;
import com.example.Orders.Leg;
import com.example.Orders.Order;
import com.example.Orders.Price;
import com.example.Orders.Side;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.StringTokenizer;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import reowolf.Connector;

final class OrderParty {
    private static final Duration PATIENCE = Duration.ofSeconds(60);
    private static StringTokenizer words;

    private static long next() {
        return Long.parseLong(words.nextToken());
    }

    private static <T> T[] array(IntFunction<T[]> make, Supplier<T> item) {
        T[] items = make.apply((int) next());
        Arrays.setAll(items, i -> item.get());
        return items;
    }

    private static byte[] msg() {
        byte[] bytes = new byte[(int) next()];
        for (int i = 0; i < bytes.length; i++) bytes[i] = (byte) next();
        return bytes;
    }

    private static long[] times() {
        long[] times = new long[(int) next()];
        Arrays.setAll(times, i -> next());
        return times;
    }

    private static boolean[] flags() {
        boolean[] flags = new boolean[(int) next()];
        for (int i = 0; i < flags.length; i++) flags[i] = next() == 1;
        return flags;
    }

    private static Leg leg() {
        return new Leg((short) next(), next() == 1);
    }

    private static Price price() {
        return switch ((int) next()) {
            case 0 -> new Price.Market();
            case 1 -> new Price.Limit((int) next());
            case 2 -> new Price.Basket(array(Leg[]::new, OrderParty::leg), msg());
            default -> new Price.Leg(leg());
        };
    }

    private static Order order() {
        Side[] sides = {Side.BUY, Side.SELL, Side.HOLD};
        return new Order((byte) next(), (int) next(), next(), sides[(int) next()], price(),
                array(Price[]::new, OrderParty::price), array(Leg[]::new, OrderParty::leg), msg(),
                array(byte[][]::new, OrderParty::msg), times(), flags());
    }

    private static void compareWithNext(Order order) {
        Order wanted = order();
        boolean same = order.equals(wanted) && order.hashCode() == wanted.hashCode();
        System.out.println(same ? "same" : "different");
    }

    private static String decode(byte[] message) {
        try {
            byte[] again = Order.decode(message).encode();
            StringBuilder line = new StringBuilder().append(again.length);
            for (byte each : again) line.append(' ').append(each & 0xFF);
            return line.toString();
        } catch (Orders.DecodeException refusal) {
            return refusal.getMessage();
        }
    }

    private static void checkTheRest() {
        assert Orders.OPEN && Orders.LEAST_BYTE == -128 && Orders.LEAST_INT == Integer.MIN_VALUE;
        assert Orders.LEAST_LONG == Long.MIN_VALUE && Orders.MOST == 1000;
        assert Orders.ODD.length == 15 && Orders.ODD[13] == -1 && Orders.VENUES[1] == -2;
        assert Orders.USUAL == Side.SELL && Orders.LAST.venue() == -9;
        assert Orders.decodeLegArray(new byte[] {0, 0, 0, 1, 1, 2, 1})[0].venue() == 258;
        assert Arrays.equals(Orders.encodeInt(-2), new byte[] {-1, -1, -1, -2});
        String shown = Orders.SAMPLE.toString();
        assert shown.startsWith("Order[tiny=-128, account=") : shown;
        assert shown.contains("price=Basket[legs=[Leg[venue=-9, firm=true], Leg[") : shown;
        assert shown.contains("legs=[], note=[97, 34, ") : shown;
        assert shown.contains("tags=[\"one\", \"\"], times=[1000, ") : shown;
    }

    public static void main(String[] args) throws Exception {
        checkTheRest();
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        try (Connector connector = new Connector()) {
            connector.configureFile(Path.of("tests/worked/bindings/programs/orders.pdl"), "party");
            connector.bindNative("say");
            connector.bindNative("hear");
            connector.bindActive("said", args[0]);
            connector.bindActive("heard", args[0]);
            connector.connect(PATIENCE);
            for (String line; (line = input.readLine()) != null; ) {
                words = new StringTokenizer(line);
                switch (words.nextToken()) {
                    case "say" -> connector.put("say", order().encode());
                    case "hear" -> {
                        connector.get("hear");
                        connector.sync(PATIENCE);
                        compareWithNext(Order.decode(connector.gotten("hear")));
                    }
                    case "sample" -> compareWithNext(Orders.SAMPLE);
                    default -> System.out.println(decode(msg()));
                }
            }
        }
    }
}
