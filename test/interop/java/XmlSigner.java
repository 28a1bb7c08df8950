import java.io.*;
import java.nio.file.*;
import java.security.*;
import java.security.spec.*;
import java.util.*;
import javax.xml.crypto.dsig.*;
import javax.xml.crypto.dsig.dom.DOMSignContext;
import javax.xml.crypto.dsig.spec.*;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.transform.TransformerFactory;
import javax.xml.transform.dom.DOMSource;
import javax.xml.transform.stream.StreamResult;

/** XML KEY: prints the document signed with each form of RSA-PSS, one to a line. */
public class XmlSigner {
  public static void main(String[] args) throws Exception {
    var key = KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec(Files.readAllBytes(Path.of(args[1]))));
    var factory = XMLSignatureFactory.getInstance("DOM");
    var parameters = new RSAPSSParameterSpec(new PSSParameterSpec("SHA-384", "MGF1", MGF1ParameterSpec.SHA384, 20, 1));
    for (var method : List.of(
        factory.newSignatureMethod(SignatureMethod.SHA256_RSA_MGF1, null),
        factory.newSignatureMethod(SignatureMethod.SHA512_RSA_MGF1, null),
        factory.newSignatureMethod(SignatureMethod.RSA_PSS, null),
        factory.newSignatureMethod(SignatureMethod.RSA_PSS, parameters))) {
      var document = DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(new File(args[0]));
      var enveloped = List.of(factory.newTransform(Transform.ENVELOPED, (TransformParameterSpec) null));
      var reference = factory.newReference("", factory.newDigestMethod(DigestMethod.SHA256, null), enveloped, null, null);
      var exclusive = factory.newCanonicalizationMethod(CanonicalizationMethod.EXCLUSIVE, (C14NMethodParameterSpec) null);
      factory.newXMLSignature(factory.newSignedInfo(exclusive, method, List.of(reference)), null)
          .sign(new DOMSignContext(key, document.getDocumentElement()));
      var signed = new ByteArrayOutputStream();
      TransformerFactory.newInstance().newTransformer().transform(new DOMSource(document), new StreamResult(signed));
      System.out.println(Base64.getEncoder().encodeToString(signed.toByteArray()));
    }
  }
}
