import java.io.ByteArrayOutputStream;
import java.io.File;
import java.nio.file.Files;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import javax.xml.parsers.DocumentBuilderFactory;
import org.apache.xml.security.c14n.Canonicalizer;
import org.bouncycastle.cms.CMSSignedData;
import org.bouncycastle.tsp.TimeStampToken;
import org.w3c.dom.Document;
import org.w3c.dom.Element;
import org.w3c.dom.Node;
import org.w3c.dom.NodeList;

/**
 * Recomputes every hash of an RFC 6283 record, by the strict procedure of its Appendix A, with Apache Santuario as
 * the canonicalizer. Each argument is a record and its data, separated by tabs. Prints "ok" or the cause for each.
 */
public class SantuarioCheck {
  public static void main(String[] jobs) {
    org.apache.xml.security.Init.init();
    for (String job : jobs) {
      try {
        check(job.split("\t"));
        System.out.println("ok");
      } catch (Exception error) {
        System.out.println(error);
      }
    }
  }

  static void check(String[] files) throws Exception {
    Element sequence = all(parse(files[0]).getDocumentElement(), "ArchiveTimeStampSequence").get(0);
    List<Element> chains = all(sequence, "ArchiveTimeStampChain");
    for (int index = chains.size() - 1; index >= 0; index--) {
      Element chain = chains.get(index);
      String uri = all(chain, "DigestMethod").get(0).getAttribute("Algorithm");
      MessageDigest digest = MessageDigest.getInstance(uri.substring(uri.indexOf('#') + 1).replaceFirst("sha(\\d{3})", "SHA-$1"));
      Element method = all(chain, "CanonicalizationMethod").get(0);
      List<Element> timestamps = all(chain, "ArchiveTimeStamp");
      for (int position = 1; position < timestamps.size(); position++) {
        Element previous = all(timestamps.get(position - 1), "TimeStamp").get(0);
        checkTimestamp(timestamps.get(position), List.of(digest.digest(canonical(previous, method))), digest);
      }

      List<byte[]> covered = new ArrayList<>();
      for (String file : Arrays.copyOfRange(files, 1, files.length)) {
        covered.add(digest.digest(file.endsWith(".xml") ? canonical(parse(file), method) : Files.readAllBytes(new File(file).toPath())));
      }
      sequence.removeChild(chain);
      if (index > 0) covered.add(digest.digest(canonical(sequence, method)));
      checkTimestamp(timestamps.get(0), covered, digest);
    }
  }

  static void checkTimestamp(Element timestamp, List<byte[]> covered, MessageDigest digest) throws Exception {
    byte[] node = covered.size() == 1 ? covered.get(0) : digest.digest(sorted(covered));
    List<Element> lists = all(timestamp, "Sequence");
    for (int level = 0; level < lists.size(); level++) {
      List<byte[]> values = new ArrayList<>();
      for (Element value : all(lists.get(level), "DigestValue")) values.add(decode(value));
      if (level == 0) {
        if (!Arrays.equals(sorted(values), sorted(covered))) throw new Exception("the first list is not what must be covered");
      } else {
        values.add(node);
        node = digest.digest(sorted(values));
      }
    }
    TimeStampToken token = new TimeStampToken(new CMSSignedData(decode(all(timestamp, "TimeStampToken").get(0))));
    if (!Arrays.equals(node, token.getTimeStampInfo().getMessageImprintDigest())) throw new Exception("the root is not the imprint");
  }

  static byte[] canonical(Node node, Element method) throws Exception {
    Canonicalizer canonicalizer = Canonicalizer.getInstance(method.getAttribute("Algorithm"));
    Element inclusive = (Element) method.getElementsByTagNameNS("*", "InclusiveNamespaces").item(0);
    return inclusive == null ? canonicalizer.canonicalizeSubtree(node) : canonicalizer.canonicalizeSubtree(node, inclusive.getAttribute("PrefixList"));
  }

  static byte[] sorted(List<byte[]> values) {
    ByteArrayOutputStream joined = new ByteArrayOutputStream();
    values.stream().sorted(Arrays::compareUnsigned).forEach(joined::writeBytes);
    return joined.toByteArray();
  }

  static byte[] decode(Element element) {
    return Base64.getMimeDecoder().decode(element.getTextContent());
  }

  static List<Element> all(Element parent, String name) {
    NodeList nodes = parent.getElementsByTagNameNS("urn:ietf:params:xml:ns:ers", name);
    List<Element> elements = new ArrayList<>();
    for (int index = 0; index < nodes.getLength(); index++) elements.add((Element) nodes.item(index));
    return elements;
  }

  static Document parse(String file) throws Exception {
    return DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(new File(file));
  }
}
