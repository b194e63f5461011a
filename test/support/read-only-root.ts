// Runs a command as a container would: in a read-only root folder, with only the system's programs and libraries added.
const ENTER = `
set -e
root=$1 writable=$2 cwd=$3
shift 3
cd "$root"
mkdir -p proc dev usr/bin usr/lib usr/lib64
touch dev/null
ln -sfn usr/lib lib
ln -sfn usr/lib64 lib64
mount --bind "$root" "$root"
for path in usr/bin usr/lib usr/lib64; do [ ! -d "/$path" ] || mount --bind -o ro "/$path" "$root/$path"; done
mount --bind /dev/null "$root/dev/null"
mount -t proc proc "$root/proc"
[ -z "$writable" ] || mount --bind "$root$writable" "$root$writable"
mount -o remount,bind,ro "$root"
exec unshare --root="$root" --wd="$cwd" "$@"`;

/** The words to put before the command. `writable` is the one folder, within `root`, that can be written to. */
export const inReadOnlyRoot = (root, { writable = '', cwd = '/' } = {}) => [
  ...['unshare', '--mount', 'sh', '-c', ENTER, 'sh'],
  ...[root, writable, cwd],
];

/** The words that run a command in a network of its own, where the groups in `range` may open ping sockets. */
export const withPingGroups = (range) => [
  ...['unshare', '--net', 'sh', '-c'],
  `ip link set lo up && sysctl -q net.ipv4.ping_group_range='${range}' && exec "$@"`,
  'sh',
];
