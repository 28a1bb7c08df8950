// Builds the Debian package from a built checkout and the Node that runs this: node packaging/deb.js [FOLDER]

import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { buildProgram } from '../dist/cli/program.js';
import { commandsOf } from './commands.js';
import { bash, fish, zsh } from './completion.js';
import { filesOf, filesUnder, isNotice, librariesOf, manifestOf, SQLITE } from './libraries.js';
import { manualPage } from './manual.js';

const HOME = 'usr/lib/ersd';
const DOC = 'usr/share/doc/ersd';
const NODE = `${HOME}/runtime/node`;

const manifest = manifestOf('.');
/** In Debian, a tilde sorts 2.0.0~rc.1 before 2.0.0. */
const version = manifest.version.replace('-', '~').replaceAll('-', '.');
const maintainer = `${process.env.DEBFULLNAME ?? 'The ersd maintainers'} <${process.env.DEBEMAIL ?? 'ersd@example.org'}>`;
const date = new Date(process.env.SOURCE_DATE_EPOCH ? process.env.SOURCE_DATE_EPOCH * 1000 : Date.now());
const scratch = fs.mkdtempSync(join(tmpdir(), 'ersd-deb-'));
const root = join(scratch, 'debian/ersd');

const read = (file) => fs.readFileSync(file, 'utf8');
const withoutShebang = (bytes) =>
  bytes.toString('latin1', 0, 2) === '#!' ? bytes.subarray(bytes.indexOf('\n')) : bytes;
const zipped = (text) => gzipSync(text, { level: 9 });

function run(program, ...args) {
  try {
    return execFileSync(program, args, { cwd: scratch, encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch (error) {
    throw error.code === 'ENOENT' ? new Error(`${program} is missing; run "apt install dpkg-dev"`) : error;
  }
}

function place(path) {
  fs.mkdirSync(dirname(join(root, path)), { recursive: true });
  return join(root, path);
}

const write = (path, content, mode = 0o644) => fs.writeFileSync(place(path), content, { mode });
const copy = (file, path, mode) => write(path, fs.readFileSync(file), mode);
const link = (path, target) => fs.symlinkSync(relative(dirname(path), target), place(path));

/** No script may ask for the system's Node, which need not be there. */
function copyToHome(file) {
  if (/\.[cm]?js$/.test(file)) write(join(HOME, file), withoutShebang(fs.readFileSync(file)));
  else copy(file, join(HOME, file), file === 'bin/ersd' ? 0o755 : 0o644);
}

/** Returns Node's licence. */
function addRuntime() {
  const shared = Object.entries(process.config.variables).some(
    ([name, value]) => name.startsWith('node_shared') && String(value) === 'true',
  );
  const prefix = resolve(process.execPath, '../..');
  const licence = ['LICENSE', 'share/doc/nodejs/LICENSE', 'share/doc/nodejs/copyright']
    .map((file) => join(prefix, file))
    .find(fs.existsSync);
  if (shared || !licence) {
    const cause = shared ? "needs the system's libraries" : 'has no licence file beside it';
    throw new Error(`${process.execPath} ${cause}; build with a Node from nodejs.org`);
  }
  copy(process.execPath, NODE, 0o755);
  return read(licence);
}

/** Returns the libraries' licences. */
function addProgram() {
  const own = ['package.json', ...manifest.files].flatMap((path) =>
    fs.statSync(path).isDirectory() ? filesUnder(path) : path,
  );
  for (const file of own.filter((file) => !/^(docs|systemd)\/|\.d\.ts$|^dist\/LICENSES/.test(file))) copyToHome(file);
  link('usr/bin/ersd', `${HOME}/bin/ersd`);
  copy(SQLITE, join(HOME, SQLITE));
  return [...librariesOf('.')].sort().map((library) => {
    const files = filesOf(library);
    const isLicence = (file) => isNotice(file) && !/\.[cm]?js$/.test(file);
    for (const file of files.filter((file) => !isLicence(file))) copyToHome(file);
    const { name, version, license } = manifestOf(library);
    return [`${name} ${version} (${license})`, ...files.filter(isLicence).map(read)].join('\n\n');
  });
}

function addUnits() {
  for (const unit of filesUnder('systemd').filter((file) => /\.(service|timer)$/.test(file))) {
    const text = read(unit)
      .replaceAll('/usr/bin/env ersd', '/usr/bin/ersd')
      .replace('[Unit]\n', '[Unit]\nDocumentation=man:ersd(1)\n');
    write(`usr/lib/systemd/system/${basename(unit)}`, text);
  }
  // A password or a folder that "systemctl edit ersd" gives to the daemon then holds for the timer and the doctor too.
  for (const unit of ['ersd-renew', 'ersd-doctor'])
    fs.symlinkSync('/etc/systemd/system/ersd.service.d', place(`usr/lib/systemd/system/${unit}.service.d`));
}

function addDocuments(licences) {
  const commands = commandsOf(buildProgram());
  write('usr/share/man/man1/ersd.1.gz', zipped(manualPage(commands, version, date.toISOString().slice(0, 10))));
  write('usr/share/bash-completion/completions/ersd', bash(commands));
  write('usr/share/zsh/vendor-completions/_ersd', zsh(commands));
  write('usr/share/fish/vendor_completions.d/ersd.fish', fish(commands));

  // Laid out as in the checkout, so that the links between the pages hold.
  for (const file of ['README.md', ...filesUnder('docs')]) copy(file, join(DOC, file));
  for (const path of ['config.example.yaml', 'examples', 'monitoring', 'policies'])
    link(join(DOC, path), join(HOME, path));
  write(`${DOC}/copyright`, `${read('LICENSE')}\nThe licences of Node.js and the libraries are in third-party.gz.\n`);
  write(`${DOC}/third-party.gz`, zipped(licences.join(`\n${'-'.repeat(80)}\n`)));
  const entry = `ersd (${version}) stable; urgency=medium\n\n  * ersd ${version}, with Node.js ${process.versions.node}.`;
  write(
    `${DOC}/changelog.gz`,
    zipped(`${entry}\n\n -- ${maintainer}  ${date.toUTCString().replace('GMT', '+0000')}\n`),
  );
  copy('packaging/debian/lintian-overrides', 'usr/share/lintian/overrides/ersd');
}

function addControl(architecture) {
  const binaries = [NODE, join(HOME, SQLITE)].map((path) => join(root, path));
  run('strip', '--strip-unneeded', '--remove-section=.comment', '--remove-section=.note', ...binaries);
  const files = filesUnder(root).filter((file) => fs.lstatSync(file).isFile());
  const md5 = (file) => createHash('md5').update(fs.readFileSync(file)).digest('hex');
  write('DEBIAN/md5sums', files.map((file) => `${md5(file)}  ${relative(root, file)}\n`).join(''));

  // dpkg-shlibdeps wants to be in a source package.
  fs.writeFileSync(join(scratch, 'debian/control'), 'Source: ersd\n\nPackage: ersd\nArchitecture: any\n');
  const fields = {
    version,
    architecture,
    maintainer,
    size: files.reduce((sum, file) => sum + Math.ceil(fs.statSync(file).size / 1024), 0),
    libraries: run('dpkg-shlibdeps', '-O', ...binaries).replace('shlibs:Depends=', ''),
  };
  write(
    'DEBIAN/control',
    read('packaging/debian/control').replace(/@(\w+)@/g, (_, name) => fields[name]),
  );
  for (const script of ['postinst', 'prerm', 'postrm']) copy(`packaging/debian/${script}`, `DEBIAN/${script}`, 0o755);
}

try {
  process.umask(0o022);
  const architecture = run('dpkg', '--print-architecture');
  const file = resolve(process.argv[2] ?? '.', `ersd_${version}_${architecture}.deb`);
  console.error(`Packing ersd ${version} with Node ${process.versions.node}.`);
  addDocuments([`Node.js ${process.versions.node}\n\n${addRuntime()}`, ...addProgram()]);
  addUnits();
  addControl(architecture);
  // Lightly, since Node alone is 100 MB and xz is slow.
  run('dpkg-deb', '--root-owner-group', '-Zgzip', '-z3', '--build', root, file);
  console.log(file);
} catch (error) {
  console.error(`The package could not be built: ${error.message}`);
  process.exitCode = 1;
} finally {
  fs.rmSync(scratch, { recursive: true });
}
