// Prints each kind of error as the C header spells it.

import reowolf.ErrorKind;

final class Kinds {
    public static void main(String[] args) {
        for (ErrorKind kind : ErrorKind.values()) {
            System.out.println(kind + " = " + kind.code() + ",");
        }
    }
}
