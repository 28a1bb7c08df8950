export interface Remark {
  /** `broken` is a failed link or signature. It makes the verdict invalid, as `invalid` does. */
  severity: 'broken' | 'invalid' | 'indeterminate' | 'warning';
  code: string;
  message: string;
}

export interface Problem {
  code: string;
  message: string;
}

export function verdictOf(remarks: Remark[]): 'valid' | 'invalid' | 'indeterminate' {
  const severities = new Set(remarks.map(({ severity }) => severity));
  if (severities.has('broken') || severities.has('invalid')) return 'invalid';
  return severities.has('indeterminate') ? 'indeterminate' : 'valid';
}

/** The remarks that keep the verdict from `valid`, the gravest first. */
export function problemsIn(remarks: Remark[]): Problem[] {
  return withSeverity(remarks, 'broken', 'invalid', 'indeterminate');
}

export function withSeverity(remarks: Remark[], ...severities: Remark['severity'][]): Problem[] {
  return severities
    .flatMap((wanted) => remarks.filter(({ severity }) => severity === wanted))
    .map(({ code, message }) => ({ code, message }));
}

/** Says which timestamp a remark is about, counting from 1. */
export function at(chain: number, position: number): (remark: Remark) => Remark {
  return (remark) => ({ ...remark, message: `chain ${chain + 1}, timestamp ${position + 1}: ${remark.message}` });
}

function ofSeverity(severity: Remark['severity']): (code: string, message: string) => Remark {
  return (code, message) => ({ severity, code, message });
}

export const broken = ofSeverity('broken');
export const invalid = ofSeverity('invalid');
export const indeterminate = ofSeverity('indeterminate');
export const warning = ofSeverity('warning');
