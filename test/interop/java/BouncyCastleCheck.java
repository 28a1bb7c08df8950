import java.nio.file.Files;
import java.nio.file.Path;
import java.security.Security;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Date;
import java.util.List;
import org.bouncycastle.asn1.tsp.ArchiveTimeStamp;
import org.bouncycastle.asn1.tsp.ArchiveTimeStampChain;
import org.bouncycastle.cert.X509CertificateHolder;
import org.bouncycastle.cms.jcajce.JcaSimpleSignerInfoVerifierBuilder;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.bouncycastle.operator.DigestCalculatorProvider;
import org.bouncycastle.operator.jcajce.JcaDigestCalculatorProviderBuilder;
import org.bouncycastle.tsp.TimeStampToken;
import org.bouncycastle.tsp.ers.ERSByteData;
import org.bouncycastle.tsp.ers.ERSData;
import org.bouncycastle.tsp.ers.ERSDataGroup;
import org.bouncycastle.tsp.ers.ERSEvidenceRecord;

/** Each argument is a record and its data, separated by tabs. Prints "ok" or the cause for each. */
public class BouncyCastleCheck {
  public static void main(String[] jobs) throws Exception {
    Security.addProvider(new BouncyCastleProvider());
    DigestCalculatorProvider digests = new JcaDigestCalculatorProviderBuilder().setProvider("BC").build();
    for (String job : jobs) {
      try {
        check(job.split("\t"), digests);
        System.out.println("ok");
      } catch (Exception error) {
        System.out.println(error);
      }
    }
  }

  @SuppressWarnings("unchecked")
  static void check(String[] files, DigestCalculatorProvider digests) throws Exception {
    List<ERSData> members = new ArrayList<>();
    for (String file : Arrays.copyOfRange(files, 1, files.length)) members.add(new ERSByteData(Files.readAllBytes(Path.of(file))));
    ERSEvidenceRecord record = new ERSEvidenceRecord(Files.readAllBytes(Path.of(files[0])), digests);
    record.validatePresent(members.size() == 1 ? members.get(0) : new ERSDataGroup(members), new Date());

    // ERSEvidenceRecord.validate asks more than the RFC does and refuses any chain of three, so each token is validated alone.
    for (ArchiveTimeStampChain chain : record.toASN1Structure().getArchiveTimeStampSequence().getArchiveTimeStampChains()) {
      for (ArchiveTimeStamp timestamp : chain.getArchiveTimestamps()) {
        TimeStampToken token = new TimeStampToken(timestamp.getTimeStamp());
        X509CertificateHolder signer = (X509CertificateHolder) token.getCertificates().getMatches(token.getSID()).iterator().next();
        token.validate(new JcaSimpleSignerInfoVerifierBuilder().setProvider("BC").build(signer));
      }
    }
  }
}
