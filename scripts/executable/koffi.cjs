// Stands in for the file in which koffi finds its native library. The system can load a library only from a file, so
// the executable opens one and loads it by its descriptor: what happens to the file's name after that does not matter.
const { randomUUID } = require('node:crypto');
const { closeSync, constants, fstatSync, openSync, readFileSync, unlinkSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { getAsset } = require('node:sea');
const { getEnvironmentData } = require('node:worker_threads');

const library = Buffer.from(getAsset('koffi.node'));
// A library stays in memory for good, so each new thread must load the same file.
const shared = getEnvironmentData('koffi');

function load(fd) {
  const addon = { exports: {} };
  process.dlopen(addon, `/proc/self/fd/${fd}`);
  return addon.exports;
}

function prepareAndLoad(fd, prepare) {
  try {
    prepare(fd);
    const native = load(fd);
    shared[0] = fd;
    return native;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** For a system with no writable folder, such as the image. */
function loadInstalled(path) {
  return prepareAndLoad(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), (fd) => {
    const { uid, mode, size } = fstatSync(fd);
    if (uid !== 0 || mode & 0o022) throw new Error('a user other than root may change it');
    if (size !== library.length || !readFileSync(fd).equals(library)) throw new Error('it is from another build');
  });
}

/** The file is new and loses its name while still empty, so no other process shares it and nothing is left behind. */
function loadCopyIn(folder) {
  const path = join(folder, `sonde-${randomUUID()}`);
  return prepareAndLoad(openSync(path, 'wx', 0o400), (fd) => {
    unlinkSync(path);
    writeFileSync(fd, library);
  });
}

exports.loadStatic = () => {
  if (shared[0]) return load(shared[0]);
  // The C library drops TMPDIR for an executable with file capabilities, which is why there is SONDE_TMPDIR.
  const folders = [process.env.SONDE_TMPDIR, process.env.TMPDIR, '/tmp', '/var/tmp', '/dev/shm'].filter(Boolean);
  const attempts = [
    [join(dirname(process.execPath), 'koffi.node'), loadInstalled],
    ...folders.map((folder) => [folder, loadCopyIn]),
  ];
  const failures = [];
  for (const [path, attempt] of attempts) {
    try {
      return attempt(path);
    } catch (error) {
      failures.push(`${path}: ${error.syscall ? error.code : error.message}`);
    }
  }
  throw new Error(`set SONDE_TMPDIR to a writable folder that is not mounted noexec (${failures.join('; ')})`);
};
