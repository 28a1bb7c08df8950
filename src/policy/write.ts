import { escapeMarkup, printable } from '../base/text.js';
import { day, iso, type Time } from '../base/time.js';
import { SUITES } from '../pki/algorithms.js';
import { CATALOGUE, FAMILIES } from './catalogue.js';
import { type Evaluation, KEY_SIZE, type Policy } from './model.js';

/** RFC 5698 Appendix A.2: the type under which a record stores a policy in XML. */
export const DSSC_XML = '1.3.6.1.5.5.11.1.3';

/** The policy as an RFC 5698 XML element. `issued` stands in where the policy names no date. */
export function policyAsXml(policy: Policy, issued: Time): string {
  const algorithms = [...policy.algorithms].flatMap(([name, evaluations]) => {
    const oids = oidsOf(name).map((oid) => element('ObjectIdentifier', oid));
    const identifier = element('AlgorithmIdentifier', element('Name', name), ...oids);
    return evaluations.length > 0
      ? [element('Algorithm', identifier, ...evaluations.map((entry) => evaluation(name, entry)))]
      : [];
  });
  return [
    '<SecuritySuitabilityPolicy xmlns="urn:ietf:params:xml:ns:dssc">',
    element('PolicyName', element('Name', escapeMarkup(printable(policy.name)))),
    element('Publisher', element('Name', 'The operator of this archive')),
    element('PolicyIssueDate', iso(policy.issued ?? issued)),
    policy.nextUpdate === undefined ? '' : element('NextUpdate', iso(policy.nextUpdate)),
    ...algorithms,
    '</SecuritySuitabilityPolicy>',
  ].join('');
}

/** A name without an OID of its own goes by those of its members. */
function oidsOf(name: string): string[] {
  const entry = CATALOGUE.find((known) => known.name === name);
  if (!entry || entry.oid) return [entry?.oid ?? name];
  return FAMILIES[name]?.flatMap(oidsOf) ?? SUITES.filter(({ scheme }) => scheme === name).map(({ oid }) => oid);
}

function evaluation(algorithm: string, { parameters, start, end, usages }: Evaluation): string {
  const keySize = /rsa/i.test(algorithm) ? 'moduluslength' : 'plength';
  const bounds = parameters.map(({ name, min, max }) => {
    const standard = name === KEY_SIZE ? keySize : name;
    return `<Parameter name="${escapeMarkup(standard)}">${optional('Min', min)}${optional('Max', max)}</Parameter>`;
  });
  const validity = element('Validity', optional('Start', start && day(start)), optional('End', end?.day));
  const uses = (usages?.length === 0 ? ['nothing'] : usages)?.map((usage) =>
    element('AlgorithmUsage', `http://uri.etsi.org/19322/sign_data/validate_${usage}`),
  );
  const details = uses ? `<MoreDetails xmlns="http://uri.etsi.org/19322/v1.1.1#">${uses.join('')}</MoreDetails>` : '';
  return element('Evaluation', ...bounds, validity, details);
}

function element(name: string, ...content: string[]): string {
  return `<${name}>${content.join('')}</${name}>`;
}

function optional(name: string, value: string | number | undefined): string {
  return value === undefined ? '' : element(name, String(value));
}
