# How long each algorithm may be relied on, after ETSI TS 119 312 V2.1.1 (2026-06).
#
# `until` is the last good day, in UTC. An entry without one has no known end.
# An algorithm that is not listed is not accepted. Of an entry's evaluations, the
# matching one that ends last wins. Check an edit with `ersd policy check FILE`,
# and see what it will cost with `ersd forecast --policy FILE`.
name: ETSI TS 119 312 V2.1.1

algorithms:
  - name: sha1
    until: 2012-07-31
  - name: ripemd160
    until: 2014-07-31
  - name: sha224
    until: 2028-12-31 # Table 1; Annex D says 2025-12-31
  - name: sha256 # ETSI advises SHA-384 or more for over 20 years
  - name: sha384
  - name: sha512
  - name: sha3-256
  - name: sha3-384
  - name: sha3-512

  # Key sizes, for either padding.
  - name: rsa
    evaluations:
      - { minKeySize: 1024, until: 2019-09-30 }
      # Table 6; Annex D says 2025-12-31. Certificates issued by then may run two years more.
      - { minKeySize: 1900, until: 2026-12-31 }
      - { minKeySize: 1900, until: 2028-12-31, issuedBy: 2026-12-31 }
      - { minKeySize: 3000 }
  # PKCS#1 v1.5 padding ends at any key size. ETSI may extend this date.
  - name: rsa-pkcs1
    until: 2034-12-31

  - name: ecdsa
    evaluations:
      - { minKeySize: 224, until: 2021-09-30 }
      - { minKeySize: 256 }
  - name: eddsa
  - name: ml-dsa
  - name: slh-dsa
