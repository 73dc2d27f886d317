// Generated from transfer.pdl by `reowolf bindings`. Do not edit.

/** The constants and types of a protocol, with the messages that its ports carry. */
public final class TransferTypes {
    private TransferTypes() {}

    /** The constant {@code MOST}. */
    public static final long MOST = 1000000L;

    /** The constant {@code FEE}. */
    public static final long FEE = 25L;

    /** The enum {@code Bank}. */
    public enum Bank {
        NORTH,
        MIDDLE,
        SOUTH;

        /** The message that a port of type {@code Bank} carries. */
        public byte[] encode() {
            Writer out = new Writer();
            writeBank(out, this);
            return out.finish();
        }

        /** The value that a message is, or else a {@link DecodeException}. */
        public static Bank decode(byte[] message) {
            Reader in = new Reader(message);
            Bank value = readBank(in, "Bank");
            in.finish("Bank");
            return value;
        }
    }

    /** The struct {@code Transfer}. */
    public record Transfer(int payer, int payee, long cents, byte[] note) {
        private Object[] parts() {
            return new Object[] {payer, payee, cents, note};
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof Transfer it && java.util.Arrays.deepEquals(parts(), it.parts());
        }

        @Override
        public int hashCode() {
            return java.util.Arrays.deepHashCode(parts());
        }

        @Override
        public String toString() {
            return "Transfer" + java.util.List.of(
                "payer=" + shown(payer),
                "payee=" + shown(payee),
                "cents=" + shown(cents),
                "note=" + shown(note)
            );
        }

        /** The message that a port of type {@code Transfer} carries. */
        public byte[] encode() {
            Writer out = new Writer();
            writeTransfer(out, this);
            return out.finish();
        }

        /** The value that a message is, or else a {@link DecodeException}. */
        public static Transfer decode(byte[] message) {
            Reader in = new Reader(message);
            Transfer value = readTransfer(in);
            in.finish("Transfer");
            return value;
        }
    }

    /** The union {@code Vote}. */
    public sealed interface Vote {
        /** The case {@code Yes}. */
        record Yes() implements Vote {}

        /** The case {@code No}. */
        record No(Bank bank, byte[] reason) implements Vote {
            private Object[] parts() {
                return new Object[] {bank, reason};
            }

            @Override
            public boolean equals(Object other) {
                return other instanceof No it && java.util.Arrays.deepEquals(parts(), it.parts());
            }

            @Override
            public int hashCode() {
                return java.util.Arrays.deepHashCode(parts());
            }

            @Override
            public String toString() {
                return "No" + java.util.List.of("bank=" + shown(bank), "reason=" + shown(reason));
            }
        }

        /** The message that a port of type {@code Vote} carries. */
        default byte[] encode() {
            Writer out = new Writer();
            writeVote(out, this);
            return out.finish();
        }

        /** The value that a message is, or else a {@link DecodeException}. */
        public static Vote decode(byte[] message) {
            Reader in = new Reader(message);
            Vote value = readVote(in, "Vote");
            in.finish("Vote");
            return value;
        }
    }

    /** The union {@code Notice}. */
    public sealed interface Notice {
        /** The case {@code Proposed}. */
        record Proposed(Transfer transfer) implements Notice {}

        /** The case {@code Booked}. */
        record Booked(Transfer transfer) implements Notice {}

        /** The case {@code Declined}. */
        record Declined(Bank bank, byte[] reason) implements Notice {
            private Object[] parts() {
                return new Object[] {bank, reason};
            }

            @Override
            public boolean equals(Object other) {
                return other instanceof Declined it && java.util.Arrays.deepEquals(parts(), it.parts());
            }

            @Override
            public int hashCode() {
                return java.util.Arrays.deepHashCode(parts());
            }

            @Override
            public String toString() {
                return "Declined" + java.util.List.of("bank=" + shown(bank), "reason=" + shown(reason));
            }
        }

        /** The message that a port of type {@code Notice} carries. */
        default byte[] encode() {
            Writer out = new Writer();
            writeNotice(out, this);
            return out.finish();
        }

        /** The value that a message is, or else a {@link DecodeException}. */
        public static Notice decode(byte[] message) {
            Reader in = new Reader(message);
            Notice value = readNotice(in, "Notice");
            in.finish("Notice");
            return value;
        }
    }

    private static Bank readBank(Reader in, String field) {
        return Bank.values()[in.takeCase(3, field)];
    }

    private static void writeBank(Writer out, Bank value) {
        out.give(value.ordinal(), 1);
    }

    private static Transfer readTransfer(Reader in) {
        return new Transfer(
            (int) in.take(4, "Transfer.payer"),
            (int) in.take(4, "Transfer.payee"),
            in.take(8, "Transfer.cents"),
            in.takeMsg("Transfer.note")
        );
    }

    private static void writeTransfer(Writer out, Transfer value) {
        out.give(value.payer(), 4);
        out.give(value.payee(), 4);
        out.give(value.cents(), 8);
        out.giveMsg(value.note());
    }

    private static Vote readVote(Reader in, String field) {
        return switch (in.takeCase(2, field)) {
            case 0 -> new Vote.Yes();
            default -> new Vote.No(readBank(in, "Vote.No.bank"), in.takeMsg("Vote.No.reason"));
        };
    }

    private static void writeVote(Writer out, Vote value) {
        if (value instanceof Vote.Yes) {
            out.give(0, 1);
        } else if (value instanceof Vote.No it) {
            out.give(1, 1);
            writeBank(out, it.bank());
            out.giveMsg(it.reason());
        } else {
            java.util.Objects.requireNonNull(value, "Vote");
        }
    }

    private static Notice readNotice(Reader in, String field) {
        return switch (in.takeCase(3, field)) {
            case 0 -> new Notice.Proposed(readTransfer(in));
            case 1 -> new Notice.Booked(readTransfer(in));
            default -> new Notice.Declined(
                readBank(in, "Notice.Declined.bank"),
                in.takeMsg("Notice.Declined.reason")
            );
        };
    }

    private static void writeNotice(Writer out, Notice value) {
        if (value instanceof Notice.Proposed it) {
            out.give(0, 1);
            writeTransfer(out, it.transfer());
        } else if (value instanceof Notice.Booked it) {
            out.give(1, 1);
            writeTransfer(out, it.transfer());
        } else if (value instanceof Notice.Declined it) {
            out.give(2, 1);
            writeBank(out, it.bank());
            out.giveMsg(it.reason());
        } else {
            java.util.Objects.requireNonNull(value, "Notice");
        }
    }

    /** One byte for each character. */
    private static byte[] bytes(String... pieces) {
        return String.join("", pieces).getBytes(java.nio.charset.StandardCharsets.ISO_8859_1);
    }

    /** Says that a message is not exactly one value of a type, and names the field at fault. */
    public static final class DecodeException extends IllegalArgumentException {
        private static final long serialVersionUID = 1L;

        private DecodeException(String field, String flaw) {
            super(field + " " + flaw);
        }
    }

    /** What is left of a message. */
    private static final class Reader {
        private final byte[] message;
        private int next;

        Reader(byte[] message) {
            this.message = message;
        }

        long take(int size, String field) {
            if (size > message.length - next) throw new DecodeException(field, "is cut short");
            long bits = 0;
            for (int i = 0; i < size; i++) bits = bits << 8 | message[next++] & 0xFF;
            return bits;
        }

        boolean takeBoolean(String field) {
            long bits = take(1, field);
            if (bits > 1) throw new DecodeException(field, "is neither 0 nor 1");
            return bits == 1;
        }

        int takeCase(int cases, String field) {
            long number = take(1, field);
            if (number >= cases) throw new DecodeException(field, "is no case of its type");
            return (int) number;
        }

        /** The count of an array whose items take {@code least} bytes or more. */
        int takeCount(int least, String field) {
            long count = take(4, field);
            if (count > (message.length - next) / least) {
                throw new DecodeException(field, "has a count that is more than the message holds");
            }
            return (int) count;
        }

        byte[] takeMsg(String field) {
            int length = takeCount(1, field);
            next += length;
            return java.util.Arrays.copyOfRange(message, next - length, next);
        }

        void finish(String type) {
            if (next < message.length) throw new DecodeException(type, "has bytes left after it");
        }
    }

    /** A message that is being written. */
    private static final class Writer {
        private final java.io.ByteArrayOutputStream message = new java.io.ByteArrayOutputStream();
        private final java.nio.ByteBuffer number = java.nio.ByteBuffer.allocate(8);

        void give(long bits, int size) {
            message.write(number.putLong(0, bits).array(), 8 - size, size);
        }

        void giveMsg(byte[] bytes) {
            give(bytes.length, 4);
            message.writeBytes(bytes);
        }

        byte[] finish() {
            return message.toByteArray();
        }
    }

    /** A field for {@code toString}: an array by its items, and bytes in quotes if they are text. */
    private static String shown(Object part) {
        if (part instanceof byte[] bytes) {
            var text = new String(bytes, java.nio.charset.StandardCharsets.UTF_8);
            if (text.chars().allMatch(it -> it >= 0x20 && it != 0x7F && it != 0xFFFD)) {
                return '"' + text + '"';
            }
        }
        if (part instanceof Object[] items) {
            return java.util.Arrays.stream(items).map(it -> shown(it)).toList().toString();
        }
        var wrapped = java.util.Arrays.deepToString(new Object[] {part});
        return wrapped.substring(1, wrapped.length() - 1);
    }
}
