import java.math.BigInteger;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.util.ArrayList;
import java.util.Date;
import java.util.List;
import java.util.Random;
import org.bouncycastle.asn1.ASN1ObjectIdentifier;
import org.bouncycastle.asn1.nist.NISTObjectIdentifiers;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x509.AlgorithmIdentifier;
import org.bouncycastle.asn1.x509.ExtendedKeyUsage;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.KeyPurposeId;
import org.bouncycastle.cert.X509CertificateHolder;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.cms.jcajce.JcaSignerInfoGeneratorBuilder;
import org.bouncycastle.operator.ContentSigner;
import org.bouncycastle.operator.DigestCalculator;
import org.bouncycastle.operator.DigestCalculatorProvider;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.bouncycastle.operator.jcajce.JcaDigestCalculatorProviderBuilder;
import org.bouncycastle.tsp.*;
import org.bouncycastle.tsp.ers.*;
import org.bouncycastle.util.CollectionStore;

/**
 * Bouncy Castle's ERS classes at their best: a warm JVM, data in memory, small batches, the JDK's own digests,
 * and the authority's time left out. Prints the best rate of each job over several rounds, as JSON.
 */
public class BouncyCastleBench {
  static final int BATCH = 256;
  static final int BATCHES = 8;
  static final int ROUNDS = 8;

  static DigestCalculatorProvider digests;
  static TimeStampResponseGenerator authority;
  static long authorityTime;

  interface Job {
    void run() throws Exception;
  }

  public static void main(String[] arguments) throws Exception {
    digests = new JcaDigestCalculatorProviderBuilder().build();
    DigestCalculator sha256 = digests.get(new AlgorithmIdentifier(NISTObjectIdentifiers.id_sha256));
    DigestCalculator sha512 = digests.get(new AlgorithmIdentifier(NISTObjectIdentifiers.id_sha512));
    authority = newAuthority(sha256);
    TimeStampRequestGenerator requests = new TimeStampRequestGenerator();
    requests.setCertReq(true);
    byte[][] files = new byte[BATCH][4096];
    for (byte[] file : files) new Random().nextBytes(file);

    List<ERSEvidenceRecord> records = new ArrayList<>();
    double created = bestRate(() -> {
      ERSArchiveTimeStampGenerator generator = new ERSArchiveTimeStampGenerator(sha256);
      for (byte[] file : files) generator.addData(new ERSByteData(file));
      List<ERSArchiveTimeStamp> timestamps = generator.generateArchiveTimeStamps(stamp(generator.generateTimeStampRequest(requests)));
      records.clear();
      records.addAll(new ERSEvidenceRecordGenerator(digests).generate(timestamps));
      for (ERSEvidenceRecord record : records) record.getEncoded();
    });
    double timestampRenewed = bestRate(() -> {
      // The records of a batch share their token, so one response renews them all.
      TimeStampResponse response = stamp(records.get(0).generateTimeStampRenewalRequest(requests));
      for (ERSEvidenceRecord record : records) record.renewTimeStamp(response).getEncoded();
    });
    byte[][] dataOf = new byte[BATCH][];
    for (int index = 0; index < BATCH; index++) {
      for (byte[] file : files) if (dataOf[index] == null && covers(records.get(index), file)) dataOf[index] = file;
    }
    double hashTreeRenewed = bestRate(() -> {
      for (int index = 0; index < BATCH; index++) {
        ERSEvidenceRecord record = records.get(index);
        ERSData data = new ERSByteData(dataOf[index]);
        record.renewHash(sha512, data, stamp(record.generateHashRenewalRequest(sha512, data, requests))).getEncoded();
      }
    });
    System.out.printf("{\"created\": %.0f, \"timestampRenewed\": %.0f, \"hashTreeRenewed\": %.0f}%n", created, timestampRenewed, hashTreeRenewed);
  }

  static boolean covers(ERSEvidenceRecord record, byte[] file) {
    try {
      record.validatePresent(new ERSByteData(file), new Date());
      return true;
    } catch (ERSException absent) {
      return false;
    }
  }

  static double bestRate(Job job) throws Exception {
    double best = 0;
    for (int round = 0; round < ROUNDS; round++) {
      authorityTime = 0;
      long start = System.nanoTime();
      for (int batch = 0; batch < BATCHES; batch++) job.run();
      best = Math.max(best, BATCH * BATCHES * 1e9 / (System.nanoTime() - start - authorityTime));
    }
    return best;
  }

  static TimeStampResponse stamp(TimeStampRequest request) throws Exception {
    long start = System.nanoTime();
    TimeStampResponse response = authority.generate(request, BigInteger.valueOf(start), new Date());
    authorityTime += System.nanoTime() - start;
    return response;
  }

  static TimeStampResponseGenerator newAuthority(DigestCalculator sha256) throws Exception {
    KeyPairGenerator keys = KeyPairGenerator.getInstance("EC");
    keys.initialize(256);
    KeyPair pair = keys.generateKeyPair();
    X500Name name = new X500Name("CN=Benchmark");
    ContentSigner signer = new JcaContentSignerBuilder("SHA256withECDSA").build(pair.getPrivate());
    X509CertificateHolder certificate = new JcaX509v3CertificateBuilder(name, BigInteger.ONE, new Date(0), new Date(4_000_000_000_000L), name, pair.getPublic())
        .addExtension(Extension.extendedKeyUsage, true, new ExtendedKeyUsage(KeyPurposeId.id_kp_timeStamping))
        .build(signer);
    TimeStampTokenGenerator tokens = new TimeStampTokenGenerator(new JcaSignerInfoGeneratorBuilder(digests).build(signer, certificate), sha256, new ASN1ObjectIdentifier("2.999.1"));
    tokens.addCertificates(new CollectionStore<>(List.of(certificate)));
    return new TimeStampResponseGenerator(tokens, TSPAlgorithms.ALLOWED);
  }
}
