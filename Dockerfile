# docker build -t sonde .
FROM node:24-bookworm-slim AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
COPY scripts/node/package.json scripts/node/
# No install script is needed: koffi comes prebuilt, and ssh2 works without its native parts.
RUN npm ci --ignore-scripts
COPY . ./
# The checkout's modes depend on its owner's umask, and Sonde runs as another user.
RUN npm run binary && cp modules.yaml build && chmod -R u=rwX,go=rX build

FROM debian:bookworm-slim
# With these roots, update-ca-certificates can add a company's CA. Health checks use wget, as in blackbox_exporter's image.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates wget && rm -rf /var/lib/apt/lists/*
# With koffi.node beside it, the executable needs no writable folder.
COPY --from=build /src/build /opt/sonde
COPY --from=build /src/build/modules.yaml /etc/blackbox_exporter/config.yml
RUN ln -sr /opt/sonde/sonde /usr/local/bin/sonde && ln -sr /opt/sonde/sonde /bin/blackbox_exporter
# Without --config.file, a modules.yaml or blackbox.yml that is mounted here comes before blackbox_exporter's path.
WORKDIR /etc/sonde
ENV SONDE_DEFAULT_CONFIG=/etc/blackbox_exporter/config.yml
# By number, so that Kubernetes can tell that it is not root.
# The icmp prober needs this group to be within the sysctl net.ipv4.ping_group_range, and no capability.
USER 1000:1000
EXPOSE 9115
ENV SONDE_HEALTH_URL=http://127.0.0.1:9115/-/healthy
HEALTHCHECK --interval=30s --timeout=5s --start-period=10s \
  CMD wget --quiet --no-proxy --tries=1 --output-document=- "$SONDE_HEALTH_URL" || exit 1
ENTRYPOINT ["sonde"]
