import java.io.File;
import java.io.FileInputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.Security;
import java.security.cert.*;
import java.util.*;
import org.bouncycastle.asn1.tsp.ArchiveTimeStamp;
import org.bouncycastle.asn1.tsp.ArchiveTimeStampChain;
import org.bouncycastle.cert.X509CertificateHolder;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cms.jcajce.JcaSimpleSignerInfoVerifierBuilder;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.bouncycastle.operator.jcajce.JcaDigestCalculatorProviderBuilder;
import org.bouncycastle.tsp.TimeStampToken;
import org.bouncycastle.tsp.ers.*;

/**
 * Verifies an ASN.1 evidence record (RFC 4998) with Bouncy Castle alone:
 *
 * <pre>java -cp bcprov.jar:bcutil.jar:bcpkix.jar VerifyRecord.java ROOTS.pem RECORD DATA...</pre>
 *
 * It checks the hash links, each token's signature, and that each token's path to one of the roots was valid until the
 * next token, and the last one's until now. It checks neither revocation nor whether an algorithm had become weak.
 */
public class VerifyRecord {
  public static void main(String[] args) {
    if (args.length < 3) {
      System.err.println("Give ROOTS.pem RECORD DATA..., with all the members of a group.");
      System.exit(2);
    }
    Security.addProvider(new BouncyCastleProvider());
    try {
      List<TimeStampToken> tokens = checkLinks(args[1], Arrays.copyOfRange(args, 2, args.length));
      checkTokens(tokens, rootsIn(args[0]));
      System.out.println("The data existed on " + timeOf(tokens.get(0)).toInstant() + ".");
      System.out.println("Revocation and the strength of the algorithms were not checked.");
    } catch (Exception error) {
      System.out.println("Not proven: " + error);
      System.exit(1);
    }
  }

  /** Returns the record's tokens, in order. */
  static List<TimeStampToken> checkLinks(String file, String[] data) throws Exception {
    var digests = new JcaDigestCalculatorProviderBuilder().setProvider("BC").build();
    var record = new ERSEvidenceRecord(Files.readAllBytes(Path.of(file)), digests);
    List<ERSData> members = new ArrayList<>();
    for (String name : data) members.add(new ERSFileData(new File(name)));
    // ERSEvidenceRecord.validate asks more than the RFC does, and refuses any chain of three timestamps.
    record.validatePresent(members.size() == 1 ? members.get(0) : new ERSDataGroup(members), new Date());

    List<TimeStampToken> tokens = new ArrayList<>();
    for (ArchiveTimeStampChain chain : record.toASN1Structure().getArchiveTimeStampSequence().getArchiveTimeStampChains()) {
      for (ArchiveTimeStamp timestamp : chain.getArchiveTimestamps()) tokens.add(new TimeStampToken(timestamp.getTimeStamp()));
    }
    return tokens;
  }

  static void checkTokens(List<TimeStampToken> tokens, Set<TrustAnchor> roots) throws Exception {
    for (int index = 0; index < tokens.size(); index++) {
      TimeStampToken token = tokens.get(index);
      Date until = index + 1 < tokens.size() ? timeOf(tokens.get(index + 1)) : new Date();
      if (until.before(timeOf(token))) throw new Exception("timestamp " + (index + 1) + " is out of order");

      X509Certificate signer = null;
      List<X509Certificate> certificates = new ArrayList<>();
      for (X509CertificateHolder holder : token.getCertificates().getMatches(null)) {
        X509Certificate certificate = new JcaX509CertificateConverter().setProvider("BC").getCertificate(holder);
        certificates.add(certificate);
        if (token.getSID().match(holder)) signer = certificate;
      }
      if (signer == null) throw new Exception("timestamp " + (index + 1) + " lacks its signer's certificate");
      token.validate(new JcaSimpleSignerInfoVerifierBuilder().setProvider("BC").build(signer));

      var target = new X509CertSelector();
      target.setCertificate(signer);
      var path = new PKIXBuilderParameters(roots, target);
      path.addCertStore(CertStore.getInstance("Collection", new CollectionCertStoreParameters(certificates)));
      path.setRevocationEnabled(false);
      path.setDate(until);
      CertPathBuilder.getInstance("PKIX", "BC").build(path);
    }
  }

  static Set<TrustAnchor> rootsIn(String file) throws Exception {
    Set<TrustAnchor> roots = new HashSet<>();
    try (var input = new FileInputStream(file)) {
      for (var root : CertificateFactory.getInstance("X.509", "BC").generateCertificates(input)) {
        roots.add(new TrustAnchor((X509Certificate) root, null));
      }
    }
    return roots;
  }

  static Date timeOf(TimeStampToken token) {
    return token.getTimeStampInfo().getGenTime();
  }
}
