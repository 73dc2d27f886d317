// Party GIVE WANT...: a party to pdl/trade.pdl, which makes one offer for each pair of arguments.
// It prints its own address, and reads the next party's.

import java.nio.file.Path;
import java.util.Scanner;
import reowolf.Connector;
import reowolf.NoSolutionException;

final class Party {
    public static void main(String[] args) throws Exception {
        try (Connector connector = new Connector(); Scanner input = new Scanner(System.in)) {
            connector.configureFile(Path.of("pdl/trade.pdl"), "party");
            for (String port : new String[] {"give", "want", "got"}) {
                connector.bindNative(port);
            }
            connector.bindPassive("previous", "127.0.0.1:0");
            System.out.println("listening on " + connector.localAddress("previous"));
            connector.bindActive("next", input.nextLine());
            connector.connect(Check.PATIENCE);

            for (int i = 0; i + 1 < args.length; i += 2) {
                connector.put("give", Check.bytes(args[i]));
                connector.put("want", Check.bytes(args[i + 1]));
                connector.get("got");
                try {
                    connector.sync(Check.PATIENCE);
                    System.out.println("got " + Check.text(connector.gotten("got")));
                } catch (NoSolutionException e) {
                    System.out.println("refused");
                }
            }
        }
    }
}
