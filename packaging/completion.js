// Completion for bash, zsh and fish. A command is known by its words, such as "ersd policy check".

const nameOf = ({ words }) => ['ersd', ...words].join(' ');
const optionsOf = ({ options, globalOptions }) => [...options, ...globalOptions];
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
/** What follows one of these before the command is a value, even if it reads like a command. */
const globalsWithValue = ([program]) => program.options.flatMap(({ names, value }) => (value ? names : []));

export function bash(commands) {
  const values = commands.flatMap((command) =>
    optionsOf(command)
      .filter(({ value }) => value)
      .map(({ names, isPath, choices = [] }) => {
        const patterns = names.map((name) => `'${nameOf(command)} ${name}'`).join(' | ');
        return `    ${patterns}) ${isPath ? 'return' : `offers='${choices.join(' ')}'`} ;;`;
      }),
  );
  const options = commands.map((command) => {
    const names = optionsOf(command).flatMap(({ names }) => names);
    return `        '${nameOf(command)} -'*) offers='${names.join(' ')}' ;;`;
  });
  const words = commands.flatMap((command) => {
    const names = command.choices ?? command.subcommands.map(({ name }) => name);
    if (names.length === 0 && command.takesArguments) return [];
    const offer = `offers='${names.join(' ')}'`;
    const isGiven = `[[ " \${COMP_WORDS[*]:0:COMP_CWORD} " =~ \\ (${names.join('|')})\\  ]] && return`;
    return `        '${nameOf(command)} :'*) ${command.choices ? `${isGiven}; ${offer}` : offer} ;;`;
  });
  return `# bash completion for ersd. Where the function returns early, bash offers file names.
_ersd() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD - 1]} command=ersd offers index kind=:
  # bash splits --option=value into three words.
  if [[ $current == = ]]; then current=; elif [[ $previous == = ]]; then previous=\${COMP_WORDS[COMP_CWORD - 2]}; fi
  for ((index = 1; index < COMP_CWORD; index++)); do
    case \${COMP_WORDS[index - 1]} in ${['=', ...globalsWithValue(commands)].join(' | ')}) continue ;; esac
    case "$command \${COMP_WORDS[index]}" in
      ${commands.map((command) => `'${nameOf(command)}'`).join(' | ')}) command+=" \${COMP_WORDS[index]}" ;;
    esac
  done
  [[ $current == -* ]] && kind=-
  case "$command $previous" in
${values.join('\n')}
    *)
      case "$command $kind" in
${[...options, ...words].join('\n')}
        *) return ;;
      esac
      ;;
  esac
  compopt +o default 2>/dev/null
  mapfile -t COMPREPLY < <(compgen -W "$offers" -- "$current")
}
complete -o default -F _ersd ersd
`;
}

export function zsh(commands) {
  const functionOf = (words) => ['_ersd', ...words].join('_');
  const escaped = (text) => text.replace(/[[\]:\\]/g, '\\$&');
  const specs = ({ names, description, value, isPath, choices }) => {
    const action = choices ? `(${choices.join(' ')})` : isPath ? '_files' : ' ';
    return names.map((name) => {
      const argument = value ? `:${escaped(value)}:${action}` : '';
      const joiner = value ? (name.startsWith('--') ? '=' : '+') : '';
      return `*${name}${joiner}[${escaped(description)}]${argument}`;
    });
  };
  const functions = commands.map((command) => {
    const { words, subcommands, choices, takesArguments } = command;
    const call = (...rest) =>
      ['  _arguments -C', ...[...optionsOf(command).flatMap(specs), ...rest].map(quoted)].join(' \\\n    ');
    const positions = [
      ...(choices ? [`1:operation:(${choices.join(' ')})`] : []),
      ...(takesArguments ? ['*:file:_files'] : []),
    ];
    const body =
      subcommands.length === 0
        ? call(...positions)
        : `${call('1:command:->command', '*::argument:->argument')} && return
  local -a subcommands=(
${subcommands.map(({ name, description }) => `    ${quoted(`${name}:${description}`)}`).join('\n')}
  )
  case $state in
    command) _describe command subcommands ;;
    argument) (( $+functions[${functionOf(words)}_$line[1]] )) && ${functionOf(words)}_$line[1] ;;
  esac`;
    return `${functionOf(words)}() {\n  local curcontext=$curcontext state state_descr line\n  local -A opt_args\n${body}\n}\n`;
  });
  return `#compdef ersd\n\n${functions.join('\n')}\n_ersd "$@"\n`;
}

export function fish(commands) {
  const quote = (text) => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const rules = commands.flatMap((command) => {
    const { subcommands, choices, takesArguments } = command;
    const condition = `__ersd_is ${nameOf(command)}`;
    const rule = `complete -c ersd -n '${condition}'`;
    const unchosen = `complete -c ersd -n '${condition}; and not __fish_seen_subcommand_from ${choices?.join(' ')}'`;
    return [
      ...(takesArguments ? [] : [`${rule} -f`]),
      ...(choices ? [`${unchosen} -f -a '${choices.join(' ')}'`] : []),
      ...subcommands.map(({ name, description }) => `${rule} -a ${name} -d ${quote(description)}`),
      ...optionsOf(command).map(({ names, description, value, isPath, choices: values }) =>
        [
          rule,
          ...names.map((name) => name.replace(/^--?/, (dashes) => (dashes === '--' ? '-l ' : '-s '))),
          ...(value ? [isPath ? '-r -F' : '-x'] : []),
          ...(values ? [`-a '${values.join(' ')}'`] : []),
          `-d ${quote(description)}`,
        ].join(' '),
      ),
    ];
  });
  return `# fish completion for ersd
function __ersd_is
    set -l found ersd
    set -l previous ersd
    for word in (commandline -opc)[2..]
        if not contains -- $previous ${globalsWithValue(commands).join(' ')}
            and contains -- "$found $word" ${commands.map((command) => `'${nameOf(command)}'`).join(' ')}
            set found "$found $word"
        end
        set previous $word
    end
    test "$found" = "$argv"
end

${rules.join('\n')}
`;
}
