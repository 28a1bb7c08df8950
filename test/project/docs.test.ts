// Keeps the manual true.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { METRICS } from '../../src/api/http/metrics.js';
import { OPERATIONS } from '../../src/api/ltap/messages.js';
import { CODES } from '../../src/archive/attention/finding.js';
import { STATES } from '../../src/archive/status/states.js';
import { parseYaml } from '../../src/base/yaml.js';
import { buildProgram } from '../../src/cli/program.js';
import { configSchema } from '../../src/config/schema.js';
import { DEVELOPMENT_ALGORITHMS } from '../../src/config/types.js';
import { parsePolicy } from '../../src/policy/read.js';
import { Lab } from '../support/lab.js';
import { run } from '../support/process.js';
import { describeShared, ROOT, recordCases } from '../support/shared.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const blocksIn = (page, language) =>
  [...read(page).matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code);
const anchorsIn = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

describe('config.example.yaml', () => {
  const schema = configSchema('/');
  const example = read('config.example.yaml');
  const uncommented = example.replace(/^( *)#(?=[^ ]| {2})/gm, '$1');
  const load = (text) => parseYaml(Buffer.from(text), schema).value;

  it('shows the defaults', () => {
    const { trust, watch, exclude, tsa } = parse(example);
    expect(load(example)).toEqual(
      load(JSON.stringify({ trust, watch, exclude, tsa: tsa.map(({ name, url }) => ({ name, url })) })),
    );
    const { tokens, tls, ltap } = parse(uncommented).api;
    expect({ ...load(uncommented).api, objects: '' }).toEqual(load(JSON.stringify({ api: { tokens, tls, ltap } })).api);
  });

  it('has every key', () => {
    const known = (node, path = '') =>
      node.items
        ? known(node.items, path)
        : Object.entries(node.properties ?? {}).flatMap(([key, child]) => [
            path + key,
            ...known(child, `${path}${key}.`),
          ]);
    const shown = (value, path = '') => {
      if (Array.isArray(value)) return value.flatMap((item) => shown(item, path));
      return typeof value === 'object'
        ? Object.entries(value).flatMap(([key, child]) => [path + key, ...shown(child, `${path}${key}.`)])
        : [];
    };
    // The webhook and the heartbeat take the same keys, so the example shows each of those once.
    const distinct = (keys) => new Set(keys.map((key) => key.replace('heartbeat.', 'webhook.')));
    expect(distinct(shown(parse(uncommented)))).toEqual(
      distinct(known(z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }))),
    );
  });

  it("and the manual's YAML examples are valid", () => {
    const examples = PAGES.flatMap((page) => blocksIn(page, 'yaml')).filter((text) => !text.includes('scrape_configs'));
    expect(examples.length).toBeGreaterThan(3);
    for (const text of examples) {
      expect(() => (text.includes('algorithms:') ? parsePolicy(Buffer.from(text)) : load(text)), text).not.toThrow();
    }
    for (const algorithm of DEVELOPMENT_ALGORITHMS) expect(read('docs/configuration.md')).toContain(`\`${algorithm}\``);
  });
});

describe('the commands', () => {
  const program = buildProgram();
  const leaves = (command, prefix = '') =>
    command.commands.flatMap((child) =>
      child.commands.length > 0 ? leaves(child, `${child.name()} `) : [[prefix + child.name(), child]],
    );
  const commands = new Map(leaves(program));

  it('are all documented, with all their options', () => {
    for (const [name, command] of commands) {
      const text = read(name === 'ltap' ? 'docs/ltap.md' : 'docs/commands.md');
      expect(text).toContain(`ersd ${name}`);
      for (const { long } of command.options) expect(text, name).toContain(long);
    }
  });

  it('exist wherever the manual or a message names one', () => {
    const sources = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts'))
      .map((file) => `src/${file}`);
    const inText = [...PAGES, ...sources].flatMap((page) => [
      ...read(page).matchAll(/[`"]ersd (?!on |development|cannot|does|holds|knows)([a-z][^`"$\n]*)[`"$]/g),
    ]);
    const inBlocks = PAGES.flatMap((page) => blocksIn(page, 'sh')).flatMap((code) => [
      ...code.matchAll(/^(?:sudo (?:-u ersd )?)?ersd ([^#|\n]*)/gm),
    ]);
    expect(inText.length + inBlocks.length).toBeGreaterThan(60);
    for (const [, line] of [...inText, ...inBlocks]) {
      const [, command] = [...commands].find(([name]) => `${line} `.startsWith(`${name} `)) ?? [];
      expect(command, line).toBeDefined();
      for (const [flag] of line.matchAll(/--[a-z-]+/g)) {
        expect(
          [...command.options, ...program.options].map(({ long }) => long),
          line,
        ).toContain(flag);
      }
    }
  });

  it('offer the choices that the code knows', () => {
    expect(commands.get('list').options.find(({ long }) => long === '--state').argChoices).toEqual(STATES);
    expect(new Set(commands.get('ltap').registeredArguments[0].argChoices)).toEqual(new Set(OPERATIONS));
  });
});

describe('monitoring', () => {
  it('has every metric in the manual, and no other', () => {
    const documented = [...read('docs/monitoring.md').matchAll(/^\| `(ersd_\w+)/gm)].map(([, name]) => name);
    expect(documented.sort()).toEqual([...Object.keys(METRICS), 'ersd_build_info'].sort());
  });

  it('has a runbook entry for every alert', () => {
    const { rules } = parse(read('monitoring/alerts.yaml')).groups[0];
    const entries = anchorsIn('docs/runbook.md').filter((anchor) => anchor.startsWith('ersd'));
    expect(rules.map(({ annotations }) => annotations.runbook)).toEqual(
      entries.map((anchor) => `docs/runbook.md#${anchor}`),
    );
  });

  it('has a runbook entry for every finding, under the alert that it raises', () => {
    const { rules } = parse(read('monitoring/alerts.yaml')).groups[0];
    const general = rules.find(({ alert }) => alert === 'ErsdNeedsAttention').expr;
    const leftOut = [...general.matchAll(/code!~"(.*?)"/g)].map(([, pattern]) => new RegExp(`^(${pattern})$`));
    const sections = read('docs/runbook.md').split(/^## /m);
    const entries = sections.flatMap((text) =>
      [...text.matchAll(/^### (.*)/gm)].map(([, code]) => [code, text.startsWith('ErsdNeedsAttention')]),
    );
    expect(entries.sort()).toEqual(CODES.map((code) => [code, !leftOut.some((pattern) => pattern.test(code))]).sort());
  });
});

describe('the manual', () => {
  it('has no dead link, and the README lists every page', () => {
    for (const page of PAGES) {
      for (const [link, path, anchor] of read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)) {
        const target = path ? join(dirname(page), path) : page;
        expect(existsSync(join(ROOT, target)), `${page}: ${link}`).toBe(true);
        if (anchor) expect(anchorsIn(target), `${page}: ${link}`).toContain(anchor);
      }
      if (page !== 'README.md') expect(read('README.md')).toContain(`(${page})`);
    }
  });

  it("leaves the code's own words to the developers' pages", () => {
    for (const page of PAGES.filter((name) => !/architecture|storage|performance/.test(name))) {
      expect(read(page), page).not.toMatch(/\b(cohort|strand)/i);
    }
  });

  it('names tests that exist, in its table of requirements', () => {
    const cited = [...read('docs/conformance.md').matchAll(/`([\w/.-]+)` "([^"]+)"/g)];
    expect(cited.length).toBeGreaterThan(30);
    for (const [, file, title] of cited) expect(read(`test/${file}.test.ts`), file).toContain(title);
  });

  it('describes every table and column of the database', () => {
    const lab = new Lab();
    lab.status();
    for (const { name } of lab.sql(
      "SELECT name FROM sqlite_schema WHERE type = 'table' AND name <> 'sqlite_sequence'",
    )) {
      const row = new RegExp(`^\\| \`${name}\` \\|.*`, 'm').exec(read('docs/storage.md'))?.[0];
      for (const column of lab.sql(`PRAGMA table_info(${name})`)) expect(row, name).toContain(`\`${column.name}\``);
    }
  });

  it('has a library example that runs', async () => {
    const lab = Lab.real();
    await lab.add([lab.write('report.pdf')]);
    lab.write('report.pdf.ers', lab.export(1));
    lab.write('tsa-root.pem', lab.read('development-authority/dev-ecdsa-p256-root.pem'));
    const code = blocksIn('docs/library.md', 'js')[0].replace("'ersd'", JSON.stringify(join(ROOT, 'dist/index.js')));
    expect((await run(process.execPath, [lab.write('example.mjs', code)], { cwd: lab.folder })).stdout).toMatch(
      /^valid \d{4}-.*\nsha256 \d{4}-/,
    );
  });
});

describeShared('the disputed cases of the corpus', () => {
  it('each have a line in the manual', () => {
    for (const { id } of recordCases().filter(({ disputed }) => disputed)) {
      expect(read('docs/conformance.md')).toContain(`\`${id}\``);
    }
  });
});
