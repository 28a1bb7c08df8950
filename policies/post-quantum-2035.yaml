# A planning scenario, not a published policy: ETSI TS 119 312 V2.1.1, except that
# every RSA and elliptic-curve signature ends with 2035 and only ML-DSA and SLH-DSA go on.
#
# See what that would mean for your archive:
#   ersd forecast --policy post-quantum-2035.yaml --until 2040-12-31
name: Post-quantum 2035 (planning scenario)

algorithms:
  - name: sha1
    until: 2012-07-31
  - name: ripemd160
    until: 2014-07-31
  - name: sha224
    until: 2028-12-31
  - name: sha256
  - name: sha384
  - name: sha512
  - name: sha3-256
  - name: sha3-384
  - name: sha3-512

  - name: rsa
    evaluations:
      - { minKeySize: 1024, until: 2019-09-30 }
      - { minKeySize: 1900, until: 2026-12-31 }
      - { minKeySize: 1900, until: 2028-12-31, issuedBy: 2026-12-31 }
      - { minKeySize: 3000, until: 2035-12-31 }
  - name: rsa-pkcs1
    until: 2034-12-31
  - name: ecdsa
    evaluations:
      - { minKeySize: 224, until: 2021-09-30 }
      - { minKeySize: 256, until: 2035-12-31 }
  - name: eddsa
    until: 2035-12-31
  - name: ml-dsa
  - name: slh-dsa
