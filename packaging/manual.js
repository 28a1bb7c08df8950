// ersd(1), in the macros of man(7).

/** Text that roff takes for neither a request nor an escape. */
function text(words) {
  return words
    .replaceAll('\\', '\\e')
    .replaceAll('-', '\\-')
    .replaceAll("'", '\\(aq')
    .replaceAll('"', '\\(dq')
    .replace(
      /[^\n -~]/gu,
      (character) => `\\[u${character.codePointAt(0).toString(16).toUpperCase().padStart(4, '0')}]`,
    )
    .replace(/^\./gm, '\\&.');
}

const bold = (words) => `\\fB${text(words)}\\fR`;
const sentence = (words) => words.replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, '.');
const item = (term, meaning) => ['.TP', term, text(meaning)];

function option({ names, value, description, choices, defaultValue }) {
  const meaning = [
    description,
    choices && `one of ${choices.join(', ')}`,
    defaultValue && `the default is ${defaultValue}`,
  ];
  return item(
    names.map(bold).join(', ') + (value ? ` \\fI${text(value)}\\fR` : ''),
    meaning.filter(Boolean).map(sentence).join(' '),
  );
}

function command({ words, usage, description, options, choices }) {
  return [
    ...item(`${bold(`ersd ${words.join(' ')}`)} ${text(usage)}`, sentence(description)),
    ...(choices ? [text(`The first argument is one of ${choices.join(', ')}.`)] : []),
    ...(options.length > 0 ? ['.RS', ...options.flatMap(option), '.RE'] : []),
  ];
}

export function manualPage([program, ...commands], version, day) {
  const lines = [
    `.TH ERSD 1 ${day} "ersd ${version}" "User Commands"`,
    '.nh',
    '.ad l',
    '.SH NAME',
    'ersd \\- keep proofs that files existed valid for decades',
    '.SH SYNOPSIS',
    `${bold('ersd')} ${text(program.usage)}`,
    '.SH DESCRIPTION',
    text(program.description),
    'ersd renews each record before a certificate in it expires or an algorithm in it weakens.',
    '.PP',
    'To set up the service, give the address and the root certificate of your timestamp authority, as root:',
    '.PP',
    '.EX',
    text('ersd init --tsa URL --trust root.pem --watch /srv/archive\nsystemctl enable --now ersd\nersd status'),
    '.EE',
    '.SH OPTIONS',
    'Every command takes these.',
    ...[...program.options, ...program.globalOptions].flatMap(option),
    '.SH COMMANDS',
    ...commands.flatMap((each, index) => [
      ...(each.group && !commands.slice(0, index).some(({ group }) => group === each.group)
        ? [`.SS ${text(each.group.replace(/:$/, ''))}`]
        : []),
      ...(each.subcommands.length === 0 ? command(each) : []),
    ]),
    '.SH ENVIRONMENT',
    ...item(bold('ERSD_CONFIG'), 'The configuration file, unless --config names one.'),
    '.SH FILES',
    ...item(bold('/etc/ersd/ersd.yaml'), 'The configuration, unless the current folder has an ersd.yaml.'),
    ...item(
      bold('/var/lib/ersd/'),
      'The database, which holds every proof. Removing or purging the package leaves it.',
    ),
    ...item(bold('/usr/share/doc/ersd/'), 'The manual, with the exit statuses, and an example of every setting.'),
    '.SH SEE ALSO',
    `${bold('systemctl')}(1), RFC 4998, RFC 6283, RFC 5698`,
  ];
  return `${lines.join('\n')}\n`;
}
