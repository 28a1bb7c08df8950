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

/** Those that keep the verdict from `valid`, the gravest first. */
export function problemsIn(findings: Remark[]): Problem[] {
  return withSeverity(findings, 'broken', 'invalid', 'indeterminate');
}

export function withSeverity(findings: Remark[], ...severities: Remark['severity'][]): Problem[] {
  return severities
    .flatMap((wanted) => findings.filter(({ severity }) => severity === wanted))
    .map(({ code, message }) => ({ code, message }));
}

/** Says which timestamp a finding is about, counting from 1. */
export function at(chain: number, position: number): (finding: Remark) => Remark {
  return (finding) => ({ ...finding, message: `chain ${chain + 1}, timestamp ${position + 1}: ${finding.message}` });
}

function ofSeverity(severity: Remark['severity']): (code: string, message: string) => Remark {
  return (code, message) => ({ severity, code, message });
}

export const broken = ofSeverity('broken');
export const invalid = ofSeverity('invalid');
export const indeterminate = ofSeverity('indeterminate');
export const warning = ofSeverity('warning');
