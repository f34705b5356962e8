// java Server.java PORT KEYS MILLISECONDS: reads each request in TLS, waits, and answers it.
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import java.io.File;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.security.KeyStore;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;

class Server {
    static void answer(HttpExchange exchange, long milliseconds) throws IOException {
        try (exchange) {
            exchange.getRequestBody().readAllBytes();
            Thread.sleep(milliseconds);
            exchange.sendResponseHeaders(200, -1);
        } catch (InterruptedException interruption) {
            throw new IOException(interruption);
        }
    }

    public static void main(String[] arguments) throws Exception {
        char[] password = "test".toCharArray();
        KeyManagerFactory keys = KeyManagerFactory.getInstance("PKIX");
        SSLContext context = SSLContext.getInstance("TLS");

        System.setProperty("sun.net.httpserver.nodelay", "true");
        keys.init(KeyStore.getInstance(new File(arguments[1]), password), password);
        context.init(keys.getKeyManagers(), null, null);
        HttpsServer server = HttpsServer.create(
            new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])), 0);
        server.setHttpsConfigurator(new HttpsConfigurator(context));
        server.createContext("/", exchange -> answer(exchange, Long.parseLong(arguments[2])));
        server.start();
    }
}
