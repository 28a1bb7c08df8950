// The manual page and the completions, as man, bash, zsh and fish read them.
import { spawnSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { commandsOf } from '../../packaging/commands.js';
import { bash, fish, zsh } from '../../packaging/completion.js';
import { manualPage } from '../../packaging/manual.js';
import { buildProgram } from '../../src/cli/program.js';
import { Lab } from '../support/lab.js';

const commands = commandsOf(buildProgram());

function run(lab, program, ...args) {
  const env = { PATH: process.env.PATH, HOME: lab.path('.'), LANG: 'C.UTF-8', TERM: 'dumb', MANWIDTH: '200' };
  const { stdout, stderr, error } = spawnSync(program, args, { cwd: lab.path('.'), env, encoding: 'utf8' });
  expect(error ?? stderr).toBe('');
  return stdout;
}

it('has every command and option in a manual page that man takes without a warning', () => {
  const lab = new Lab();
  const page = run(lab, 'man', '--warnings', '-l', lab.write('ersd.1', manualPage(commands, '1.0.0', '2026-01-01')));
  for (const { words, options, subcommands } of commands) {
    if (subcommands.length === 0) expect(page).toContain(`ersd ${words.join(' ')} `);
    for (const { names } of options) expect(page).toContain(names.join(', '));
  }
});

/** zsh completes only at a terminal, so this types into one and has the matches printed. */
const ZSH = `
zmodload zsh/zpty
zpty shell zsh -f -i
zpty -w shell 'fpath=($PWD $fpath); autoload compinit; compinit -u -D; bindkey -e; PS1='
zpty -w shell 'compadd() { local -a found; if (( \${@[(I)-[ODA]]} )); then builtin compadd "$@"; else builtin compadd -O found "$@"; print -l "" "OFFER="$^found; builtin compadd "$@"; fi }'
zpty -w shell "$1"$'\\t\\C-a\\C-k''print FINI""SHED'
zpty -r shell output '*FINISHED*'
print -r -- $output`;

const shells = {
  bash: (lab, line) => {
    const script = `source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _ersd; printf '%s\\n' "\${COMPREPLY[@]}"`;
    return run(lab, 'bash', '-c', script, lab.write('ersd.bash', bash(commands)), ...line.split(' ')).split('\n');
  },
  zsh: (lab, line) => {
    lab.write('_ersd', zsh(commands));
    return [...run(lab, 'zsh', '-f', '-c', ZSH, 'zsh', line).matchAll(/^OFFER=(\S+)/gm)].map(([, word]) => word);
  },
  fish: (lab, line) => {
    const script = 'source $argv[1]; complete -C $argv[2]';
    return run(lab, 'fish', '--no-config', '-c', script, lab.write('ersd.fish', fish(commands)), line)
      .split('\n')
      .map((offer) => offer.split('\t')[0]);
  },
};

describe.each(Object.entries(shells))('%s', (_, complete) => {
  it.each([
    ['ersd rel', ['release', 'relocate']],
    ['ersd --config list tsa ', ['list', 'test']],
    ['ersd tsa list --s', ['--save']],
    ['ersd list --st', ['--state']],
    ['ersd add --syntax ', ['asn1', 'xml']],
    ['ersd ltap li', ['listids']],
  ])('completes "%s"', (line, offers) => {
    expect([...new Set(complete(new Lab(), line).filter(Boolean))].sort()).toEqual(offers);
  });
});
