// The commands as plain data, from which the manual page and the completions are written.

/** Placeholders of values that are paths, as in `--out <file|dir>`. */
const PATH = /file|dir|folder|path|pem|container/i;

function describeOption({ short, long, flags, description, required, optional, argChoices, defaultValue }) {
  const value = required || optional ? /[<[](.*)[>\]]/.exec(flags)[1] : undefined;
  return {
    names: [short, long].filter(Boolean),
    description,
    value,
    isPath: PATH.test(value ?? ''),
    choices: argChoices,
    defaultValue,
  };
}

/** The program itself, whose `words` are empty, and then every command under it. */
export function commandsOf(command, words = []) {
  const help = command.createHelp();
  const children = help.visibleCommands(command).filter((child) => command.commands.includes(child));
  const described = {
    words,
    group: command.helpGroup(),
    usage: command.usage(),
    description: command.description(),
    options: command.options.filter(({ hidden }) => !hidden).map(describeOption),
    globalOptions: help.visibleGlobalOptions(command).map(describeOption).concat(HELP),
    subcommands: children.map((child) => ({ name: child.name(), description: help.subcommandDescription(child) })),
    takesArguments: command.registeredArguments.length > 0,
    choices: command.registeredArguments[0]?.argChoices,
  };
  return [described, ...children.flatMap((child) => commandsOf(child, [...words, child.name()]))];
}

const HELP = describeOption({ short: '-h', long: '--help', description: 'show the help' });
