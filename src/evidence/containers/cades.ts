// A CMS signature as a container of the records in its attributes.

import { readDer } from '../../codec/der/reader.js';
import { readSignedData } from '../../pki/cms/signed-data.js';
import type { DataObject } from '../data-object.js';
import { embeddedRecords, readingsFor, withoutRecords } from './cms.js';
import { hashAll } from './embedded.js';
import { type Container, type Cover, digestsOf, type HeldRecord, someRecords, substituting } from './model.js';

export function readCades(signature: Buffer, apart?: HeldRecord): Container {
  const cms = readSignedData(readDer(signature));
  const records = substituting(embeddedRecords(cms), apart).map(
    ({ bytes, record, attribute, external }): HeldRecord => {
      const readings = readingsFor(cms, attribute).map((reading) => ({
        reading,
        hashes: hashAll(withoutRecords(signature, reading), digestsOf([{ record }])),
      }));
      const inside = [{ label: 'the signature that carries it', readings }];
      // RFC 4998 Appendix A: only the external attribute also covers data. A signature that holds its content needs
      // none.
      const cover = <T extends DataObject>(data: T[]): Cover<T> => ({
        objects: external ? [...inside, ...data] : inside,
        used: external ? data : [],
        lacksData: external && cms.content === undefined && data.length === 0,
        remarks: [],
      });
      return { bytes, record, enclosure: { inside, cover } };
    },
  );
  return { kind: 'cms', records: someRecords(records, 'a CMS signature') };
}
