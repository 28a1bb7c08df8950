// The patterns under "exclude". They follow the rules of .gitignore, which silently ignores some mistaken ones.

import ignore, { type Ignore } from 'ignore';
import type { Config } from './types.js';

export function matcherFor(patterns: string[]): Ignore {
  // An entry of a list is never meant as a comment.
  const escaped = patterns.flatMap(linesOf).map((line) => line.replace(/^#/, '\\#'));
  return ignore({ ignorecase: false, allowRelativePaths: true }).add(escaped);
}

/** A block of text may hold several patterns, as a .gitignore does. */
function linesOf(pattern: string): string[] {
  const lines = pattern.split('\n');
  return lines.length > 1 ? lines.filter((line) => !/^(#\s.*)?\s*$/.test(line)) : lines;
}

const LIKELY_MISTAKES: [RegExp, string][] = [
  [/^!?\s*$|^!?\/+$/, 'it matches nothing'],
  [
    /(^|[!/])\.\.?(\/|$)|\/\//,
    'no path has ".", ".." or "//" in it; a "/" at the start stands for the top of the folder',
  ],
  [/(?<!\\)\\(?![\\ #!*?[\]])|\w\\\*$/, 'a backslash is no separator here; use "/"'],
  [/\{.*,.*\}/, 'braces stand for themselves; give each pattern as an entry of its own'],
  [/[*/].*[,;|] ?\*|\*\.\w+ +\*/, 'it is read as one pattern; give each as an entry of its own'],
  [/(?<!\\)\[[^\]]*$/, 'its bracket is not closed; write \\[ for the character itself'],
  // A name may well have a comma, as in "Acme, Inc./". So what stands before it must look like a whole pattern.
  [
    /(\.\w+|\/)[,;] *[^\s,]*[./*]|\w\/ +\S+\/$/,
    'it is read as one pattern; give each as an entry of its own, or write a comma that is part of a name as [,]',
  ],
  [/^- /, 'the dash is a part of the name; a list has no "|" before it'],
  [/^\s/, 'the space at its start is a part of the name'],
];

/** The patterns that will hardly do what was meant, each with its keys in the configuration. */
export function doubtfulPatterns({ exclude, watch }: Config): { keys: (string | number)[]; message: string }[] {
  const lists = [
    { keys: ['exclude'], own: exclude, before: [] },
    ...watch.map((folder, index) => ({ keys: ['watch', index, 'exclude'], own: folder.exclude, before: exclude })),
  ];
  const watchedPaths = watch.map(({ path }) => path).filter((path) => path !== '/');
  return lists.flatMap(({ keys, own, before }) =>
    own.flatMap((entry, index) =>
      linesOf(entry).flatMap((pattern) => {
        const all = [...before, ...own].flatMap(linesOf);
        const mistake =
          likelyMistakeIn(pattern, watchedPaths) ??
          (pattern.startsWith('!') ? whyIneffective(pattern, all) : undefined);
        return mistake ? [{ keys: [...keys, index], message: `the pattern "${pattern}": ${mistake}` }] : [];
      }),
    ),
  );
}

function likelyMistakeIn(pattern: string, watchedPaths: string[]): string | undefined {
  const top = watchedPaths.find((path) => `${pattern.replace(/^!/, '')}/`.startsWith(`${path}/`));
  return top
    ? `patterns go from the top of the watched folder, so leave out ${top}`
    : LIKELY_MISTAKES.find(([form]) => form.test(pattern))?.[1];
}

/** Says why an exception ("!pattern") has no effect, by trying it on a path that fits it. */
function whyIneffective(exception: string, patterns: string[]): string | undefined {
  const sample = exception
    .slice(1)
    .replace(/^\/|\*\*\//g, '')
    .replace(/\[([^\]!^]).*?\]/g, '$1')
    .replace(/\*+|\?/g, 'x')
    .replaceAll('\\', '');
  const [own, all] = [matcherFor([exception.slice(1)]), matcherFor(patterns)];
  // A wildcard without a slash is meant for every folder.
  const paths = /[*?]/.test(exception) ? [sample, `folder/${sample}`] : [sample];
  return paths.some((path) => own.ignores(path) && all.ignores(path))
    ? 'such files stay excluded, by a later pattern or with their folder; put it last, and keep the folders, as with "tmp/*" for "tmp/", or "!*/" after "*"'
    : undefined;
}
