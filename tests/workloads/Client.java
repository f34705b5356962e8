// java Client.java PORT CERTIFICATE CIPHER...: one request on a connection with each cipher.
// Prints the seconds that each took.
import java.io.FileInputStream;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.TrustManagerFactory;

class Client {
    static SSLContext trusting(String certificate) throws Exception {
        KeyStore store = KeyStore.getInstance("PKCS12");
        TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
        SSLContext context = SSLContext.getInstance("TLS");

        store.load(null, null);
        store.setCertificateEntry("server", CertificateFactory.getInstance("X.509")
            .generateCertificate(new FileInputStream(certificate)));
        trust.init(store);
        context.init(null, trust.getTrustManagers(), null);
        return context;
    }

    static double ask(SSLSocket socket, String cipher) throws Exception {
        socket.setTcpNoDelay(true);
        socket.setEnabledCipherSuites(new String[] {cipher});
        long start = System.nanoTime();
        socket.getOutputStream().write("GET / HTTP/1.1\r\nHost: test\r\n\r\n".getBytes());
        socket.getInputStream().read(new byte[4096]);
        return (System.nanoTime() - start) / 1e9;
    }

    public static void main(String[] arguments) throws Exception {
        SSLContext context = trusting(arguments[1]);

        for (int i = 2; i < arguments.length; i++) {
            try (SSLSocket socket = (SSLSocket) context.getSocketFactory().createSocket(
                     "127.0.0.1", Integer.parseInt(arguments[0]))) {
                System.out.println(ask(socket, arguments[i]));
            }
        }
    }
}
