// Where trust in the EU's list of lists starts.

export const EU_LIST_OF_LISTS = 'https://ec.europa.eu/tools/lotl/eu-lotl.xml';

/** The certificates that notice C/2026/1944 of the Official Journal of the European Union names. */
export const JOURNAL = {
  notice: 'https://eur-lex.europa.eu/eli/C/2026/1944/oj',
  /** The last pivot before the notice. It and earlier ones name signers who may have been retired. */
  lastPivot: 378,
  fingerprints: [
    'c0641c4f7d56c431b1c924742db7fce9c1eef7d7fd212113a2768486b3abcdc5',
    'e0a620fbb6747362bb933ac44169d676a553444716cf5f31605f12a22b8396b1',
    'df7e29360c34b2b8d6d5f40325c1d4d12c9922cecd33b7407674a74b2b3ca1e5',
    'b63d416744e7098bf9ec2caa596a93bc2468e37f8284ba65ecc061711bcbaa18',
    '236103f03a8031ae8f47f9059bf8de38564cdbfebedde4a597d50f8980aa653b',
    'd2064fdd70f6982dcc516b86d9d5c56aea939417c624b2e478c0b29de54f8474',
  ],
};
