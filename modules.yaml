# A starter set of modules. Use one with /probe?module=NAME&target=TARGET.
# docs/configuration.md lists every key. The modules prefer IPv4, because many hosts and containers have no IPv6 route.
modules:
  # Target: a URL. Up if it answers with a 2xx status, after redirects.
  http_2xx:
    prober: http
    http:
      preferred_ip_protocol: ip4

  http_post_2xx:
    prober: http
    http:
      preferred_ip_protocol: ip4
      method: POST

  # Target: host:port. Up if the connection opens.
  tcp_connect:
    prober: tcp
    tcp:
      preferred_ip_protocol: ip4

  # A step's `send` adds only a line feed; mail and IRC servers want a carriage return before it.
  smtp_starttls:
    prober: tcp
    tcp:
      preferred_ip_protocol: ip4
      query_response:
        - expect: "^220( |$)"
          send: "EHLO sonde.invalid\r"
        - expect: "^250( |$)"
          send: "STARTTLS\r"
        - expect: "^220"
          starttls: true
        - send: "EHLO sonde.invalid\r"
        - expect: "^250( |$)"
          send: "QUIT\r"

  imap_starttls:
    prober: tcp
    tcp:
      preferred_ip_protocol: ip4
      query_response:
        - expect: '^\* OK'
          send: "a STARTTLS\r"
        - expect: "^a OK"
          starttls: true
        - send: "b CAPABILITY\r"
        - expect: "^b OK"
          send: "c LOGOUT\r"

  pop3s_banner:
    prober: tcp
    tcp:
      preferred_ip_protocol: ip4
      tls: true
      query_response:
        - expect: '^\+OK'
          send: "QUIT\r"

  ssh_banner:
    prober: tcp
    tcp:
      preferred_ip_protocol: ip4
      query_response:
        - expect: '^SSH-(2\.0|1\.99)-'
          send: "SSH-2.0-sonde\r"

  # Some servers welcome a client at once, and others first want a PING answered.
  irc_banner:
    prober: tcp
    tcp:
      preferred_ip_protocol: ip4
      query_response:
        - send: "NICK sonde\r"
        - send: "USER sonde 0 * :sonde\r"
        - expect: '^(?:PING :?(\S+)|:\S+ (001) )'
          send: "PONG :${1}${2}\r"
        - send: "PING :sonde\r"
        - expect: '^:\S+ (001|PONG) '
          send: "QUIT\r"

  # Target: host:port of Redis or Valkey. Down while it loads its data, or if it wants a password: docs/recipes.md adds one.
  redis:
    prober: tcp
    tcp:
      preferred_ip_protocol: ip4
      query_response:
        - send: "PING\r"
        - expect_bytes: "+PONG\r\n"

  # Target: the name server, as host or host:port. Put a name of your own in query_name.
  dns_a:
    prober: dns
    dns:
      preferred_ip_protocol: ip4
      query_name: example.com
      query_type: A
      validate_answer_rrs:
        fail_if_none_matches_regexp: ['\tIN\tA\t']

  # Gives probe_dns_serial, which shows a secondary that lags.
  dns_soa_tcp:
    prober: dns
    dns:
      preferred_ip_protocol: ip4
      transport_protocol: tcp
      query_name: example.com
      query_type: SOA
      validate_answer_rrs:
        fail_if_none_matches_regexp: ['\tIN\tSOA\t']

  # Target: a zone, such as example.com. Asks each of its name servers over IPv4, and compares their serials.
  dns_zone:
    prober: dns
    dns:
      all_nameservers: true
      query_type: SOA
      preferred_ip_protocol: ip4
      ip_protocol_fallback: false
      validate_answer_rrs:
        fail_if_none_matches_regexp: ['\tIN\tSOA\t']
    agree_on:
      serial: dns.serial

  # Target: host, host:port or an https:// URL. Reports every certificate of the chain, trusted or not.
  tls:
    prober: tls
    tls:
      preferred_ip_protocol: ip4

  # The same for a mail server, on port 25 unless the target names another.
  tls_smtp:
    prober: tls
    tls:
      preferred_ip_protocol: ip4
      starttls: smtp

  # Target: a CRL's URL. Add issuer_file to have its signature checked too.
  crl:
    prober: crl
    crl:
      preferred_ip_protocol: ip4

  # Target: a name or URL. Asks the domain's registry when it expires, and keeps the answer for hours.
  domain:
    prober: domain

  # Target: a name or an address. Sonde needs permission to ping; the probe says how to give it.
  icmp:
    prober: icmp
    icmp:
      preferred_ip_protocol: ip4

  # Target: host:port of a server with the standard gRPC health service.
  grpc:
    prober: grpc
    grpc:
      preferred_ip_protocol: ip4
      tls: true

  grpc_plain:
    prober: grpc
    grpc:
      preferred_ip_protocol: ip4

  # Target: a ws:// or wss:// URL.
  websocket:
    prober: websocket
    websocket:
      preferred_ip_protocol: ip4

  # Target: a time server, as host or host:port. Up if it is synchronised. Add max_offset to fail on a wrong clock.
  ntp:
    prober: ntp
    ntp:
      preferred_ip_protocol: ip4

  # Target: a name or an address. Linux only. For a host whose firewall drops UDP, add `protocol: icmp`.
  traceroute:
    prober: traceroute
    traceroute:
      preferred_ip_protocol: ip4
