# Every key that ersd takes, at its default unless it is marked as an example.
# Paths are relative to this file. Durations take ms, s, m, h, d, w or y.
# A secret is a file, or "credential:NAME" for a systemd credential.

database: ersd.db
# YAML, RFC 5698 XML, or ETSI TS 119 322 XML or JSON. Without it: the shipped ETSI policy.
#policy: policy.yaml
# With this, only an XML policy that one of these certificates has signed is taken (example).
#policySigners: [policy-signer.pem]

# The authorities' root certificates: PEM or DER files, or folders of them (example).
trust: [tsa-root.pem]

# Trusted lists, whose timestamp services are trusted while their status says so (example). Without it: none.
#trustedLists:
#  - eu: true # through the EU's list of lists; a url beside it names a mirror
#    territories: [DE, FR] # without it, all
#    timeout: 60s # for one list
#    proxy: http://proxy.example.org:3128/ # without it, that of "revocation"
#  - url: https://tl.example.org/tl.xml
#    signers: [tl-signer.pem] # who may sign it; beside "eu" or "file", in place of the Official Journal's signers
#    fingerprints: [] # the same by SHA-256 fingerprint
#    ca: tls-root.pem # for TLS, beside Node's roots
#  - file: tl.xml

# New trees use the first of these that is not itself due.
digests: [sha512, sha3-512]
# For new records: asn1 (RFC 4998) or xml (RFC 6283).
syntax: asn1
# For new XML records: c14n, c14n11 or exc-c14n, each also with -comments.
canonicalization: c14n-comments

# Each pass protects the new files in these folders, or under addresses such as s3://bucket/prefix/ (example).
watch:
  - /srv/archive
  - path: /srv/mail
    keep: 10y # new records here are renewed for this long; without it, for ever
    exclude: ["tmp/"] # on top of the patterns below
    changes: expected # or alert, the default: an overwritten or removed file needs a person
# Left out of every folder that is walked. The patterns are those of .gitignore (example; none by default).
exclude: [".DS_Store", "~$*", ".git/"]
# A watched file must have been left alone for this long.
watchSettle: 5s
# A read, a look at a file or a listing that makes no progress for this long is given up, and tried again later.
reading: { stall: 5m }

# For paths such as s3://bucket/prefix/. What is left out comes from the AWS SDK's usual sources (example).
#s3:
#  endpoint: https://s3.example.org # without it, Amazon S3
#  region: us-east-1
#  pathStyle: false # true puts the bucket in the path, not in the host name
#  accessKeyFile: s3-access.key
#  secretKeyFile: "credential:s3-secret"
#  ca: tls-root.pem # for TLS, in place of Node's roots
#  proxy: http://proxy.example.org:3128 # or off; without it, that of revocation

# Other hosts that run "ersd worker" do the hashing under these roots (example; none by default).
#workers:
#  redis: rediss://queue.example.org:6379 # redis:// is clear text; a user and a database number may be part of it
#  roots: [/srv/archive, "s3://archive/"] # all that a worker may read
#  name: records # keeps archives on one Redis apart; without it, one is derived from the roots
#  passwordFile: "credential:redis-password"
#  ca: redis-root.pem # for TLS, in place of Node's roots
#  clientCertificate: { certificate: redis.pem, key: redis.key, passphraseFile: redis.pass }
#  concurrency: 8 # jobs that one worker takes at once
#  timeout: 10s # a worker, or Redis, that is silent for this long counts as gone

# A checked copy after each renewal, and daily while anything else changes (example; none by default).
#backup: { to: /backup/ersd, keep: 7 }

retention:
  enforce: false # with true, a record can be ended before its keep-until day only with a reason
  bin: 30d # how long a deleted record can be brought back; 0s for no bin

renewal:
  schedule: "17 * * * *" # cron, in local time; a seconds field may lead
  lead: 180d # a stamp is due this long before its deadline
  batch: 50000 # records under one first timestamp or hash-tree renewal

# Timestamp authorities, tried in order (example).
tsa:
  - name: primary
    url: https://tsa.example.org/
    timeout: 20s # for a whole exchange
    retries: 2 # after a failed connection, HTTP 429 or HTTP 5xx
    minInterval: 0s # between two requests
    #dailyBudget: 100 # requests in a UTC day; without it, no limit
    #requireQualified: true # refuse every token that trustedLists does not show to be qualified
    #policy: 1.2.3.4 # the TSA policy to ask for
    #basic: { username: archive, passwordFile: "credential:tsa-password" }
    #clientCertificate: { certificate: client.pem, key: client.key, passphraseFile: client.pass } # a .p12 file needs no key
    #ca: tls-root.pem # for TLS, in place of Node's roots
    #proxy: http://proxy.example.org:3128/
  #- name: second
  #  url: https://tsa.example.net/
  #  bearer: { tokenFile: second.token }
  #- name: trial
  #  development: true # built in; its stamps prove nothing
  #  algorithm: ecdsa-p256 # docs/configuration.md lists the others
  #  lifetime: 5y # of each of its certificates
# An independent second record for each object. These authorities then serve no first record.
#redundancy:
#  digests: [sha3-512, sha3-384]
#  tsa: [second]

# Collects what shows later that the signatures in PDF and CMS files were valid. See docs/signatures.md.
#signatures:
#  trust: [signer-roots.pem] # the signers' roots, beside the trusted lists' certificate services
#  unsupported: alert # or expected, if signatures that ersd cannot judge need nobody

revocation:
  prefer: ocsp # or crl: what to ask for first about a timestamp authority
  timeout: 20s
  issuerHosts: [] # hosts, as "host" or "host:port", from which a missing issuer may be fetched
  #proxy: http://proxy.example.org:3128/
# The daemon's rolling audit.
audit:
  interval: 30d # from the start of one round to the next
  rate: 10MiB # to read each second; 0 turns it off

# How you hear that something needs a person (example; none by default). Any one of the three will do.
#notify:
#  webhook:
#    url: https://chat.example.org/hook # gets a POST with JSON
#    ca: tls-root.pem # for TLS, in place of Node's roots
#    proxy: http://proxy.example.org:3128/
#  email:
#    smtp: smtps://mail.example.org # or smtp://, each perhaps with a port
#    from: ersd@example.org
#    to: [archive@example.org]
#    username: ersd
#    passwordFile: "credential:mail-password"
#    ca: tls-root.pem
#  heartbeat: # called after each pass that leaves nothing for a person; it takes the same keys as the webhook
#    urlFile: "credential:heartbeat-url" # in place of url, since whoever knows the address can use it
#  remind: 1d # how often you are told again of what still stands
#  timeout: 10s # for one message

# Metrics, health checks, the status page and the APIs; or "off".
listen: 127.0.0.1:9498

# Without this, the JSON API and LTAP are off.
#api:
#  tokens:
#    - { name: dms, file: dms.token, role: write } # read or write
#  objects: objects # for uploaded data; without it, "objects" beside the database
#  tls: { certificate: server.pem, key: server.key, clientCa: clients.pem }
#  behindProxy: false # true allows clear text beyond loopback
#  batch: { count: 10000, delay: 5s } # submissions are stamped when either is reached
#  limits:
#    upload: 16GiB # after decompression
#    rate: 20000 # requests a second, for each token
#    idle: 30s # the longest pause in a body
#  ltap:
#    signing: { certificate: ltap.pem, key: ltap.key } # signs every response
#    clientCa: ltap-clients.pem # demands signed requests
