#!/bin/sh
# Installs the Debian packages that `npm run test:servers` and `npm run bench` use. The tests start their own instances.
# With the argument `cluster`, it also installs the Kubernetes control plane that `npm run test:cluster` uses.
set -eu
packages="prometheus prometheus-alertmanager prometheus-blackbox-exporter nginx-light knot postfix tinyproxy-bin microsocks python3-grpcio
  iproute2 nftables procps util-linux openssl ca-certificates
  chromium curl wrk openssh-server openssh-client sslscan dovecot-imapd dovecot-pop3d postgresql pgbouncer mariadb-server slapd vsftpd prosody
  haproxy squid caddy ngtcp2-server gnutls-bin default-jre-headless ca-certificates-java docker-compose systemd
  apache2-bin lighttpd python3-django chrony redis-server"
command -v kubectl >/dev/null || packages="$packages kubernetes-client"

# shellcheck disable=SC2086
if [ "$(dpkg-query -W -f '${db:Status-Status}\n' $packages 2>&1 | sort -u)" != installed ]; then
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $packages
fi

# Debian 12 has Prometheus 2. Version 3 comes from unstable, and is only unpacked, so that the system stays as it is.
newer=/opt/sonde-test-servers/prometheus3
if [ ! -x "$newer/usr/bin/promtool" ]; then
  state=$(mktemp -d)
  trap 'rm -rf "$state"' EXIT
  mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -v security | head -n 1)
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror unstable main" >"$state/unstable.list"
  cat >"$state/apt.conf" <<EOF
Dir::Etc { SourceList "$state/unstable.list"; SourceParts "/dev/null"; };
Dir::State::Lists "$state/lists";
Dir::Cache "$state";
APT::Sandbox::User "root";
EOF
  mkdir -p "$state/lists/partial"
  apt-get -c "$state/apt.conf" update
  (cd "$state" && apt-get -c apt.conf download prometheus/unstable promtool/unstable)
  mkdir -p "$newer"
  dpkg-deb -x "$state"/prometheus_*.deb "$newer"
  dpkg-deb -x "$state"/promtool_*.deb "$newer"
fi

# Debian has no API server, so the control plane comes from conda-forge.
kubernetes=/opt/sonde-test-servers/kubernetes
if [ "${1-}" = cluster ] && [ ! -x "$kubernetes/bin/kube-apiserver" ]; then
  if ! command -v micromamba >/dev/null; then
    echo 'The Kubernetes control plane is installed with micromamba, which is not on PATH. Install it, and run this again.' >&2
    exit 1
  fi
  micromamba create --yes --quiet --prefix "$kubernetes" --override-channels --channel conda-forge \
    kubernetes-server=1.34 kubernetes-client=1.34 etcd
fi
