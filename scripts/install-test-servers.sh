#!/bin/sh
# Installs the Debian packages that `npm run test:servers` and `npm run bench` use. The tests start their own instances.
set -eu
packages="prometheus prometheus-alertmanager prometheus-blackbox-exporter nginx-light knot postfix tinyproxy-bin microsocks python3-grpcio
  iproute2 nftables procps util-linux openssl ca-certificates
  chromium curl wrk openssh-server openssh-client sslscan dovecot-imapd dovecot-pop3d postgresql pgbouncer mariadb-server slapd vsftpd prosody
  haproxy squid caddy ngtcp2-server gnutls-bin default-jre-headless ca-certificates-java docker-compose systemd
  apache2-bin lighttpd python3-django chrony"
command -v kubectl >/dev/null || packages="$packages kubernetes-client"

# shellcheck disable=SC2086
if [ "$(dpkg-query -W -f '${db:Status-Status}\n' $packages 2>&1 | sort -u)" != installed ]; then
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $packages
fi
